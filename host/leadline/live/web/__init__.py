"""A read-only web page of the run, for a computer with no screen."""

from leadline.live.web._page import WebPage as WebPage
