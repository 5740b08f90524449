"""A batch's results file: one JSON line for each problem file, safe to add to after a kill."""

from __future__ import annotations

import hashlib
import json
import os
import sys
from collections.abc import Iterable, Mapping
from typing import Any, BinaryIO

from resolvent.formats.output import check_writable, strict_json, write_bytes
from resolvent.formats.text import fault

FORMAT_VERSION = 1
VERDICTS, BAD_INPUT = ("solved", "infeasible", "unbounded"), "bad_input"
"""The statuses that another try would not change."""
_LINE_START = b'{"format_version": '


class Ledger:
    """Holds the file open and locked. `statuses` has the status of each of `files` that is done.

    A line whose problem file has changed since is dropped, so that the file is solved again.
    With `retry`, so is the line of a solve that gave up.
    """

    def __init__(
        self, path: str, files: Iterable[str], options: Mapping[str, object], retry: bool = False
    ) -> None:
        check_writable(path)
        if path.lower().endswith(".gz") or (os.path.exists(path) and not os.path.isfile(path)):
            raise fault(path, None, "results are added line by line, so it must be a plain file")
        self._path, self._options, self._retry = path, dict(options), retry
        self._folder = os.path.dirname(os.path.realpath(path))
        self.statuses: dict[str, str] = {}
        """By the real path of the problem file."""
        self._file = self._open()
        try:
            self._resume({os.path.realpath(file) for file in files})
        except BaseException:
            self.close()
            raise

    def add(self, file: str, digest: str | None, fields: Mapping[str, object]) -> None:
        """Append a line. `digest` is the file's `fingerprint` from before it was read."""
        real = os.path.realpath(file)
        # Relative to the results, so that a batch resumes from any folder, or after a move.
        path = real if os.path.isabs(file) else os.path.relpath(real, self._folder)
        head = {"format_version": FORMAT_VERSION, "file": file, "path": path, "sha256": digest}
        line = strict_json(head | {"options": self._options} | dict(fields) | head) + "\n"
        end = self._file.seek(0, os.SEEK_END)
        try:
            data = memoryview(line.encode())
            while data:
                data = data[self._file.write(data) :]
        except BaseException as error:
            self._file.truncate(end)
            if isinstance(error, OSError):
                raise fault(self._path, None, f"cannot be written: {error.strerror}") from None
            raise
        self.statuses[real] = str(fields["status"])

    def close(self) -> None:
        """Release the file."""
        self._file.close()

    def _open(self) -> BinaryIO:
        try:
            file = open(self._path, "a+b", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise fault(self._path, None, f"cannot be written: {error.strerror}") from None
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                file.close()
                raise fault(self._path, None, "another batch is writing to it") from None
            except OSError:
                pass  # Some network file systems have no locks.
        return file

    def _resume(self, wanted: set[str]) -> None:
        stale, whole, line = set(), 0, b"\n"
        with open(self._path, "rb") as lines:
            for number, line in enumerate(lines, 1):
                record = self._parse(line, number) if line.strip() else {}
                if record is None:
                    line = b"\n"
                    break
                whole += len(line)
                real = os.path.realpath(os.path.join(self._folder, record.get("path", "")))
                if not record or real not in wanted:
                    continue
                if real in self.statuses or self._is_due(real, record):
                    stale.add(number)
                else:
                    self.statuses[real] = record["status"]
        self._file.truncate(whole)
        if not line.endswith(b"\n"):
            self._file.write(b"\n")
        if stale:
            with open(self._path, "rb") as lines:
                kept = b"".join(line for k, line in enumerate(lines, 1) if k not in stale)
            self.close()
            write_bytes(self._path, kept)
            self._file = self._open()

    def _is_due(self, file: str, record: Mapping[str, object]) -> bool:
        """Whether to solve the file again. One that has since been removed keeps its result."""
        digest, gave_up = fingerprint(file), record["status"] not in (*VERDICTS, BAD_INPUT)
        return digest is not None and (digest != record["sha256"] or (self._retry and gave_up))

    def _parse(self, line: bytes, number: int) -> dict[str, Any] | None:
        """Return the record on a line, or None for a last line that a kill cut short."""
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            written = line.rstrip(b"\0")[: len(_LINE_START)]
            if not line.endswith(b"\n") and (number > 1 or _LINE_START.startswith(written)):
                return None
            record = None
        version = record.get("format_version") if isinstance(record, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise fault(self._path, number, f"format version {version} needs a newer resolvent")
        if version is None or not (
            "sha256" in record
            and all(isinstance(record.get(key), str) for key in ("path", "status"))
            and isinstance(record.get("options"), dict)
            and "\0" not in record["path"]
        ):
            raise fault(self._path, number, "this is not a batch's result; name another file")
        for name, value in self._options.items():
            # A verdict depends on the tolerances, but not on the method that reached it.
            if record["options"].get(name) != value and not (self._retry and name == "method"):
                raise fault(
                    self._path,
                    number,
                    f"it was begun with another --{name}; resume with the same, "
                    f"{'add --retry, ' * (name == 'method')}or name a new file",
                )
        return dict(record)


def fingerprint(file: str) -> str | None:
    """Return the SHA-256 of a regular file, or None if there is none to read."""
    try:
        if not os.path.isfile(file):
            return None
        with open(file, "rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    except OSError:
        return None
