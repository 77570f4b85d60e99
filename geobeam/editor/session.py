"""One plan being edited: its steps of undo, and the improving or saving that is under way."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from geobeam.editor import recovery, saving
from geobeam.editor.draft import Draft
from geobeam.editor.improving import improved, what_it_did
from geobeam.editor.scoring import DraftScorer, ScoredDraft
from geobeam.errors import GeobeamError, InputError, counted
from geobeam.plan_format.plan_data import PlanData
from geobeam.processes import POLL_S, usable_cores
from geobeam.solvers.budget import Budget, Progress

_MOST_KNOWN = 8  # plans whose assignments are kept


class ConflictError(GeobeamError):
    """The request was made for a layout that has changed since, or a job is under way."""


class Step(NamedTuple):
    label: str
    draft: Draft


@dataclass
class Job:
    kind: str
    """`improve` or `save`."""
    budget: Budget = field(init=False)
    progress: Progress | None = None

    def __post_init__(self) -> None:
        self.budget = Budget(
            None, lambda now: setattr(self, "progress", now), threads=usable_cores()
        )


class Session:
    """Any thread may call it. Each change raises `revision`, and must name the one that it saw."""

    def __init__(self, folder: Path, plan: PlanData) -> None:
        self.folder, self.opened = folder, plan
        if not plan.kind.has_antenna_rules:
            raise InputError(
                f"{folder} is a k-center plan, which has no antenna rules. Run `geobeam evaluate`"
                " on its stations and beams.geojson, and edit that plan."
            )
        self._checksum = recovery.plan_checksum(folder)
        edits = recovery.recovered(folder, plan.mission.settings, len(plan.layout))
        self._folder_keys = edits.saved_keys if edits else [*range(1, len(plan.layout) + 1)]
        self._identities = dict(zip(self._folder_keys, plan.layout.identities, strict=True))
        self._scorer = DraftScorer(plan, self._identities)
        self.saved = ScoredDraft(Draft.of(plan, self._folder_keys), plan)
        self._scorer.score_from(self.saved.draft, plan.assignment)  # so the first edit is quick too
        self._saved_in: Path | None = None
        self._known = [self.saved]
        self._score = lru_cache(4)(lambda draft: self._scorer.score(draft, self._known))
        self._steps, self._place = [Step("", self.saved.draft)], 0
        self._lock, self.revision = threading.Lock(), 0
        self._scoring = threading.Lock()  # so that no draft is scored twice at once
        self._job: Job | None = None
        self._notice: dict[str, Any] | None = None
        if edits:
            self._identities.update(edits.beam_identities() | self._identities)
            self._steps, self._place = [*self._steps, Step("the recovered edits", edits.draft)], 1
            self._say("Your unsaved edits are back. Undo returns to the saved plan.")
        self._next_key = 1 + max([0, *self._folder_keys, *self.draft.keys])

    @property
    def draft(self) -> Draft:
        return self._steps[self._place].draft

    @property
    def has_unsaved_edits(self) -> bool:
        return self.draft != self.saved.draft

    def state(self, known_revision: int | None = None) -> dict[str, Any]:
        """What the page shows. The draft is left out if the page has it."""
        with self._lock:
            job, labels = self._job, [step.label for step in self._steps]
            progress = job.progress if job else None
            return {
                "revision": self.revision,
                "draft": None if known_revision == self.revision else self.draft.model_dump(),
                "nextKey": self._next_key,
                "undo": labels[self._place],
                "redo": [*labels, ""][self._place + 1],
                "unsaved": self.has_unsaved_edits,
                "savedIn": self._saved_in and self._saved_in.name,
                "notice": self._notice,
                "job": job
                and {
                    "kind": job.kind,
                    "seconds": job.budget.elapsed_s,
                    "stopping": job.budget.halted,
                    "phase": progress and progress.phase,
                    "mbps": progress and progress.traffic_mbps,
                },
            }

    def scored(self) -> tuple[int, ScoredDraft, ScoredDraft]:
        """The revision, its figures, and those of the saved plan."""
        with self._scoring:
            with self._lock:
                revision, draft, saved = self.revision, self.draft, self.saved
            return revision, saved if draft == saved.draft else self._score(draft), saved

    def tried(self, draft: Draft) -> ScoredDraft:
        """The figures of a draft that is not kept."""
        draft.check(self.opened.mission.settings)
        with self._scoring:
            return self._score(draft)

    def edit(self, revision: int, draft: Draft, label: str, *, continues: bool) -> None:
        """An edit that `continues` the last one of its label shares that one's step of undo."""
        draft.check(self.opened.mission.settings)
        with self._changing(revision):
            own = {beam: beam for beam in self.draft.beams}  # so that the steps share their beams
            beams = tuple(own.get(beam, beam) for beam in draft.beams)
            draft = draft.model_copy(update={"beams": beams})
            last = self._place == len(self._steps) - 1 and self.has_unsaved_edits
            joins = continues and last and self._place and self._steps[-1].label == label
            self._add(Step(label, draft), after=self._place - bool(joins))

    def travel(self, revision: int, steps: int) -> None:
        """Undo with -1, and redo with 1."""
        with self._changing(revision):
            if not 0 <= (place := self._place + steps) < len(self._steps):
                raise InputError(f"there is nothing to {'redo' if steps > 0 else 'undo'}.")
            self._keep(self._steps[place].draft)
            self._place, self.revision = place, self.revision + 1

    def improve(self, revision: int, max_shift_deg: float | None) -> None:
        def run(job: Job) -> str:
            start = self.scored()[1]
            draft, plan = improved(start, max_shift_deg, self._next_key, job.budget)
            is_stopped = job.budget.halted
            if draft == start.draft:
                return f"The planner found nothing better{' before it was stopped' * is_stopped}."
            scored = self._scorer.score_from(draft, plan.assignment)
            with self._lock:
                self._remember(scored)
                self._add(Step("Improve", draft), after=self._place)
            return (
                f"The planner {what_it_did(start, scored)}{', until it was stopped' * is_stopped}."
            )

        self._begin(revision, Job("improve"), run)

    def save(self, revision: int, name: str, *, replace: bool) -> None:
        folder = saving.checked_folder(self.folder, name, replace=replace)

        def run(_: Job) -> str:
            scored = self.scored()[1]
            plan = self._scorer.evaluated(scored)
            saving.save(plan, saving.checked_folder(self.folder, name, replace=replace))
            with self._lock:
                self.saved, self._saved_in = ScoredDraft(scored.draft, plan), folder
                self._remember(self.saved)
                if folder.samefile(self.folder):
                    self._checksum = recovery.plan_checksum(folder)
                    self._folder_keys = scored.draft.keys
                recovery.discard(self.folder)
                self.revision += 1
            broken = f" It breaks {counted(len(plan.violations), 'rule')}." * bool(plan.violations)
            return f"Saved in {folder}.{broken}"

        self._begin(revision, Job("save"), run)

    def stop(self) -> None:
        """End an improvement, with the best layout so far."""
        if (job := self._job) and job.kind == "improve":
            job.budget.halt()

    def close(self) -> None:
        """Wait for a save, so that it is whole."""
        self.stop()
        while self._job:
            time.sleep(POLL_S)

    @contextmanager
    def _changing(self, revision: int) -> Iterator[None]:
        with self._lock:
            if self._job:
                doing = "saving" if self._job.kind == "save" else "improving"
                raise ConflictError(f"the editor is busy {doing} the layout.")
            if revision != self.revision:
                raise ConflictError("another tab has changed the layout.")
            yield

    def _add(self, step: Step, *, after: int) -> None:
        self._keep(step.draft)
        self._steps[after + 1 :] = [step]
        self._place, self.revision = after + 1, self.revision + 1
        self._next_key = max(self._next_key, 1 + max(step.draft.keys, default=0))

    def _keep(self, draft: Draft) -> None:
        """It comes before any change, so that an edit that cannot be kept is refused."""
        if draft == self.saved.draft:
            recovery.discard(self.folder)
        else:
            recovery.store(self.folder, self._checksum, self._folder_keys, draft, self._identities)

    def _remember(self, scored: ScoredDraft) -> None:
        self._known = [*self._known[-_MOST_KNOWN:], scored]
        self._score.cache_clear()

    def _begin(self, revision: int, job: Job, run: Callable[[Job], str]) -> None:
        def run_and_report() -> None:
            failure = f"Not {'saved' if job.kind == 'save' else 'improved'}"
            try:
                self._say(run(job))
            except KeyboardInterrupt:  # the planner's way to say so
                self._say("Stopped before the planner had a layout that obeys the rules.")
            except Exception as error:
                reason = error if isinstance(error, GeobeamError) else repr(error)
                self._say(f"{failure}: {reason}", failed=True)
            finally:
                self._job = None

        with self._changing(revision):
            self._job = job
        threading.Thread(target=run_and_report, daemon=True).start()

    def _say(self, text: str, *, failed: bool = False) -> None:
        number = self._notice["number"] + 1 if self._notice else 1
        self._notice = {"number": number, "text": text, "failed": failed, "revision": self.revision}
