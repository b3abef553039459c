"""From a task to its jobs: placeholders filled in and wildcards matched."""

import glob
import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path

from leadline import InputError
from leadline.campaign._job import Job
from leadline.campaign._plan import MAX_JOBS, PLACEHOLDER, Campaign, Task, Value

_NAME_BYTES = 120


def _is_wild(template: str) -> bool:
    return bool(re.search(r"[*?]", PLACEHOLDER.sub("", template)))


def _fill(template: str, values: Mapping[str, Value], *, as_pattern: bool = False) -> str:
    """In a pattern only the template's own * and ? are wild."""

    def value(found: re.Match[str]) -> str:
        text = format(values[found[1].lower()], found[2] or "")
        return glob.escape(text) if as_pattern else text

    return PLACEHOLDER.sub(value, template.replace("[", "[[]") if as_pattern else template)


def _no_option(path: str) -> str:
    return os.path.join(os.curdir, path) if path.startswith("-") else path


class _Expansion:
    def __init__(self, campaign: Campaign, task: Task, earlier: Mapping[str, bool]) -> None:
        self.folder, self.out, self.task, self.earlier = campaign.folder, campaign.out, task, earlier

    def _result_of(self, path: str) -> str | None:
        """For a path within the campaign's results, the job that it would belong to."""
        full = Path(os.path.realpath(self.folder / path))
        return "/".join(full.relative_to(self.out).parts[:2]) if full.is_relative_to(self.out) else None

    def _matches(self, template: str, values: Mapping[str, Value]) -> list[str]:
        """Of the results, a pattern sees only those of earlier tasks, and only if it starts among them."""
        if not _is_wild(template):
            path = _fill(template, values)
            found = [path] if os.path.lexists(self.folder / path) else []
        else:
            found = glob.glob(_fill(template, values, as_pattern=True), root_dir=self.folder, recursive=True)
            start = _fill(re.split(r"[*?]", template)[0], values)
            seen = [None] if self._result_of(start) is None else self.earlier
            found = [path for path in found if self._result_of(path) in seen]
        if not found:
            raise InputError(f"no file matches {_fill(template, values)}")
        return sorted(_no_option(str(Path(path))) for path in found)

    def _words(self, values: Mapping[str, Value]) -> tuple[str, ...]:
        words: list[str] = []
        for template in self.task.words:
            option, _, value = template.partition("=")
            if value and option in self.task.repeatable:
                words.append(option)
                template = value
            option = words[-1] if words else ""
            found = self._matches(template, values) if _is_wild(template) else [_fill(template, values)]
            if len(found) > 1 and self.task.repeatable.get(option) is False:
                raise InputError(f"{option} takes one file, but {len(found)} match {_fill(template, values)}")
            for number, word in enumerate(found):
                if (job := self._result_of(word)) is not None and "/" in job and not self.earlier.get(job):
                    cause = "has not finished" if job in self.earlier else "is no job of an earlier task"
                    raise InputError(f"needs {job}, which {cause}")
                words += [option, word] if number and option in self.task.repeatable else [word]
        return tuple(words)

    def _job(self, label: list[str], values: Mapping[str, Value]) -> Job:
        job = Job(self.task.name, "_".join(label), timeout_s=self.task.timeout_s)
        try:
            return replace(job, words=self._words(values))
        except InputError as error:
            return replace(job, problem=str(error))

    def _jobs_of_files(self, label: list[str], values: Mapping[str, Value]) -> Iterator[Job]:
        seen = set()
        for template in self.task.files:
            try:
                found = self._matches(template, values)
            except InputError as error:
                yield Job(self.task.name, "_".join(label) or "unmatched", problem=str(error))
                continue
            # A job is named after the parts of its path that vary, so that new files rename no old job.
            shape = Path(_fill(template, values)).parts
            wild = [place for place, part in enumerate(shape) if re.search(r"[*?]", part)] or [len(shape) - 1]
            for file in found:
                if file in seen or (shape[-1:] == ("**",) and (self.folder / file).is_dir()):
                    continue
                seen.add(file)
                path = Path(file)
                varying = path.parts[wild[0] : len(path.parts) - (len(shape) - 1 - wild[-1])]
                stem = Path(re.sub(r"\.(gz|xz|bz2|Z|zip)$", "", path.name)).stem
                parts = {
                    "file": file,
                    "name": path.name,
                    "stem": stem,
                    "folder": _no_option(str(path.parent)),
                }
                yield self._job([*label, *varying], {**values, **parts})

    def jobs(self) -> Iterator[Job]:
        inside = self.out.is_relative_to(self.folder)
        out = _no_option(str(self.out.relative_to(self.folder) if inside else self.out))
        for chosen in product(*self.task.each.values()):
            label, values = list(map(str, chosen)), dict(zip(self.task.each, chosen, strict=True), out=out)
            yield from self._jobs_of_files(label, values) if self.task.files else [self._job(label, values)]


def _folder_name(label: str) -> str:
    return re.sub(r"[^\w.+-]|^\.|\.$", "_", label) or "all"


def expand(campaign: Campaign, task: Task, earlier: Mapping[str, bool]) -> list[Job]:
    """The task's jobs, with distinct names. `earlier` tells by path whether each earlier job finished."""
    jobs: list[Job] = []
    for job in _Expansion(campaign, task, earlier).jobs():
        if len(jobs) == MAX_JOBS:
            raise InputError(f"task {task.name} makes more than the limit of {MAX_JOBS} jobs")
        jobs.append(job)
    counts = Counter(_folder_name(job.name).lower() for job in jobs)
    named = {}
    for job in jobs:
        name = _folder_name(job.name)
        if counts[name.lower()] > 1 or len(name.encode()) > _NAME_BYTES:
            digest = hashlib.sha256(ascii((job.name, job.words, job.problem)).encode()).hexdigest()
            name = f"{name.encode()[:_NAME_BYTES].decode(errors='ignore')}-{digest[:8]}"
        named[name] = replace(job, name=name)
    return list(named.values())
