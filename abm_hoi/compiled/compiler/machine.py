"""Machine code for a program: LLVM's optimiser, and the cache on disk.

`Build` takes a `Program` and the features of a community, and gives machine code for this
processor. `Loaded` puts that in memory. A file of the cache is run as it stands, so a cache that
someone else could write to is not used.
"""

import contextlib
import ctypes
import hashlib
import os
import re
import stat
import warnings
from collections.abc import Collection, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding

from abm_hoi._support import files
from abm_hoi.compiled.compiler.code import ENTRY
from abm_hoi.compiled.compiler.translation import Program

KEPT = 500  # files in the cache; the least recently used go first


class Build:
    """A program with each of its switches set, on for the `features` and off for the rest.

    `offsets` has the bytes from the table to some arrays, for the feature "ordinary".
    """

    def __init__(
        self, program: Program, features: Collection[str], offsets: Mapping[str, int]
    ) -> None:
        values = {f"uses {name}": int(name in features) for name in program.switches}
        if "ordinary" in features:
            values |= {f"offset of {name}": offset for name, offset in offsets.items()}
        self.text = re.sub(
            r'^@"(.+)" = external constant (\w+)',
            lambda found: f'@"{found[1]}" = private constant {found[2]} {values.get(found[1], 0)}',
            program.text,
            flags=re.MULTILINE,
        )
        # Checked code is optimised like any other, but its registers are given out in haste.
        self._effort = 0 if program.is_checked else 3
        described = "\n".join([llvmlite.__version__, *_processor(), self.text])
        self.path = cache_folder() / hashlib.sha256(described.encode()).hexdigest()[:40]

    def recall(self) -> bytes | None:
        """Return the machine code, if the cache has it whole."""
        if not _is_private(self.path.parent):
            return None
        with contextlib.suppress(OSError), self.path.open("rb") as file:
            content = file.read()
            # The folder could have been exchanged since it was looked at; the open file cannot.
            if _is_ours(os.fstat(file.fileno())) and content[:32] == self._checksum(content[32:]):
                with contextlib.suppress(OSError):
                    self.path.touch()
                return content[32:]
        return None

    def keep(self, machine_code: bytes) -> None:
        """Put machine code in the cache, if that can be written."""
        with contextlib.suppress(OSError, ValueError):
            self.path.parent.mkdir(0o700, parents=True, exist_ok=True)
            if not _is_private(self.path.parent, warn=False):
                return
            with files.replacing(self.path) as temporary:
                temporary.write_bytes(self._checksum(machine_code) + machine_code)
            for old in sorted(self.path.parent.glob("[0-9a-f]" * 40), key=os.path.getmtime)[:-KEPT]:
                old.unlink()

    def compile(self) -> bytes:
        """Return the machine code."""
        return bytes(_target(self._effort).emit_object(self._optimised()))

    def dump(self, folder: Path, name: str) -> None:
        """Write the LLVM as it was made and as it was optimised, and the machine code, as text."""
        module, stem = self._optimised(), f"{name}-{self.path.name[:8]}"
        texts = {
            "ll": self.text,
            "opt.ll": str(module),
            "s": _target(self._effort).emit_assembly(module),
        }
        folder.mkdir(parents=True, exist_ok=True)
        for suffix, text in texts.items():
            files.write_text(folder / f"{stem}.{suffix}", text)

    def _optimised(self) -> Any:
        target = _target()
        module = binding.parse_assembly(self.text, binding.create_context())
        module.triple, module.data_layout = target.triple, str(target.target_data)
        module.verify()
        options = binding.create_pipeline_tuning_options(speed_level=3)
        options.loop_unrolling = False  # loops are short, and unrolling doubles the time to compile
        options.loop_interleaving = False  # likewise, and a row of a small grid fills few vectors
        passes = binding.create_pass_builder(target, options)
        passes.getModulePassManager().run(module, passes)
        return module

    def _checksum(self, machine_code: bytes) -> bytes:
        return hashlib.sha256(self.path.name.encode() + machine_code).digest()


class Loaded:
    """Machine code in memory. Its `function` holds for as long as this object lives."""

    def __init__(self, machine_code: bytes) -> None:
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _target())
        self._engine.add_object_file(binding.ObjectFileRef.from_data(machine_code))
        self._engine.finalize_object()
        # ctypes lets other threads run during the call.
        signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
        self.function = signature(self._engine.get_function_address(ENTRY))


def cache_folder() -> Path:
    """Return where compiled rules are kept."""
    if chosen := os.environ.get("ABM_HOI_CACHE"):
        return Path(chosen) / "rules"
    shared = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(shared or os.path.expanduser("~/.cache"), "abm-hoi", "rules")  # noqa: PTH111  never raises


def _is_private(folder: Path, *, warn: bool = True) -> bool:
    """Whether only this user can write to the cache, as far as it exists yet."""
    for each, others in ((folder, stat.S_IWGRP | stat.S_IWOTH), (folder.parent, stat.S_IWOTH)):
        try:
            status = each.stat()
        except OSError:
            continue
        # In a folder such as /tmp, the sticky bit keeps others from replacing ours.
        is_sticky = each is not folder and status.st_mode & stat.S_ISVTX
        is_open = status.st_mode & others and not is_sticky
        if os.name == "posix" and (is_open or (each is folder and not _is_ours(status))):
            if warn:
                warnings.warn(
                    f"the cache of compiled rules is not used, because others can write to {each}; "
                    "run `chmod go-w` on it, or set ABM_HOI_CACHE to a folder of your own",
                    stacklevel=2,
                )
            return False
    return True


def _is_ours(status: os.stat_result) -> bool:
    return os.name != "posix" or status.st_uid == os.geteuid()


@cache
def _processor() -> tuple[str, str, str]:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def _target(effort: int = 3) -> Any:
    triple, name, features = _processor()
    return binding.Target.from_triple(triple).create_target_machine(
        name, features, opt=effort, codemodel="jitdefault", jit=True
    )
