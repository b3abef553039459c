"""Campaigns: commands run over many recordings, days or stations, in parallel and resumably."""

from leadline.campaign._commands import Call as Call
from leadline.campaign._job import Outcome
from leadline.campaign._plan import read_campaign as read_campaign
from leadline.campaign._run import Runner as Runner
from leadline.campaign._run import pending, run

__all__ = ["Outcome", "pending", "run"]
