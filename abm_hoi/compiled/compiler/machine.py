"""Machine code for a program: LLVM's optimiser, and the cache on disk."""

import contextlib
import hashlib
import os
from collections.abc import Collection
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
    """A program with each of its switches set, on for the `features` and off for the rest."""

    def __init__(self, program: Program, features: Collection[str]) -> None:
        self.text = program.text
        for name in program.switches:
            declared = f'@"uses {name}" = external constant i1'
            value = f'@"uses {name}" = private constant i1 {int(name in features)}'
            self.text = self.text.replace(declared, value)
        described = "\n".join([llvmlite.__version__, *_processor(), self.text])
        self.path = cache_folder() / hashlib.sha256(described.encode()).hexdigest()[:40]

    def recall(self) -> bytes | None:
        """Return the machine code, if the cache has it whole."""
        with contextlib.suppress(OSError):
            content = self.path.read_bytes()
            if content[:32] == self._checksum(content[32:]):
                with contextlib.suppress(OSError):
                    self.path.touch()
                return content[32:]
        return None

    def keep(self, machine_code: bytes) -> None:
        """Put machine code in the cache, if that can be written."""
        with contextlib.suppress(OSError, ValueError):
            self.path.parent.mkdir(0o700, parents=True, exist_ok=True)
            with files.replacing(self.path) as temporary:
                temporary.write_bytes(self._checksum(machine_code) + machine_code)
            for old in sorted(self.path.parent.glob("[0-9a-f]" * 40), key=os.path.getmtime)[:-KEPT]:
                old.unlink()

    def compile(self) -> bytes:
        """Return the machine code."""
        target = _target()
        module = binding.parse_assembly(self.text, binding.create_context())
        module.triple, module.data_layout = target.triple, str(target.target_data)
        module.verify()
        options = binding.create_pipeline_tuning_options(speed_level=3)
        options.loop_unrolling = False  # loops are short, and unrolling doubles the time to compile
        passes = binding.create_pass_builder(target, options)
        passes.getModulePassManager().run(module, passes)
        return bytes(target.emit_object(module))

    def _checksum(self, machine_code: bytes) -> bytes:
        return hashlib.sha256(self.path.name.encode() + machine_code).digest()


class Loaded:
    """Machine code in memory. Its `address` holds for as long as this object lives."""

    def __init__(self, machine_code: bytes) -> None:
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _target())
        self._engine.add_object_file(binding.ObjectFileRef.from_data(machine_code))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(ENTRY)


def cache_folder() -> Path:
    """Return where compiled rules are kept."""
    if chosen := os.environ.get("ABM_HOI_CACHE"):
        return Path(chosen) / "rules"
    shared = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(shared or os.path.expanduser("~/.cache"), "abm-hoi", "rules")  # noqa: PTH111  never raises


@cache
def _processor() -> tuple[str, str, str]:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def _target() -> Any:
    triple, name, features = _processor()
    return binding.Target.from_triple(triple).create_target_machine(
        name, features, opt=3, codemodel="jitdefault", jit=True
    )
