"""The job of each ashore command as one call: files in, tables, summary and report out.

`leadline gravity estimate` is `leadline.ashore.gravity.estimate`, and so on for every command. Each call has
the command's defaults and checks, writes to `out` what the command writes, and returns the summary.
"""
