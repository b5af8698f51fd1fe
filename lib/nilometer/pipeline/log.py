"""A short log: the data used, a line for each job, and what to open at the end.

Snakemake's own account still goes to ``.snakemake/log/``, and to the screen with ``--verbose``.
"""

import logging
import re
from collections.abc import Callable

# Snakemake's warnings and errors that only repeat, at length, that a job failed.
_REPEATS = re.compile(
    r"CalledProcessError|At least one job did not complete|Exiting because a job execution failed"
)


class ShortLog(logging.Filter):
    """Rewrites or drops Snakemake's records on their way to the screen."""

    def __init__(self, closing: Callable[[], list[str]]) -> None:
        super().__init__()
        self.closing = closing  # what to add when there is nothing to do
        self.started = self.total = 0
        self.interrupted = False

    def attach(self, logger: logging.Logger) -> None:
        for handler in logger.handlers:
            if isinstance(handler, logging.FileHandler):
                handler.stream.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
            elif isinstance(handler, logging.StreamHandler):
                self.screen = handler
                handler.addFilter(self)

    def filter(self, record: logging.LogRecord) -> bool:
        if getattr(record, "ours", False):
            return True
        event, text = str(getattr(record, "event", "")), str(record.msg)
        if event == "job_info" and (message := getattr(record, "rule_msg", None)):
            self.started += 1
            self.show(f"[{self.started}/{self.total}] {message}")
        elif text.startswith("Nothing to be done"):
            self.show("\n".join(["Nothing to be done.", *self.closing()]))
        elif text.startswith("Terminating processes"):
            self.interrupted = True
        elif "Directory cannot be locked" in text:
            self.show(
                "Error: another build is running in this folder. If none is, unlock it with "
                "`snakemake --unlock`, or `python run.py --unlock`."
            )
        elif event == "job_error":
            if not self.interrupted:
                self.show(f"Failed: {getattr(record, 'rule_name', 'a job')}")
        else:
            wanted = record.levelno >= logging.WARNING or event == "shellcmd" or "Unlock" in text
            return wanted and not _REPEATS.search(text)
        return False

    def show(self, text: str) -> None:
        record = logging.makeLogRecord({"msg": text, "levelno": logging.INFO, "ours": True})
        self.screen.handle(record)
