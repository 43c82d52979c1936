"""LLVM's text to this machine's code, through llvmlite."""

import ctypes
import functools
import weakref
from typing import Any, NamedTuple

# XLA flushes subnormal numbers to zero, which also spares a CPU its slowest arithmetic. For each
# architecture: the declarations, the lines that turn that on, and those that restore the mode.
_FLUSHING = {
    "x86_64": (
        "declare void @llvm.x86.sse.stmxcsr(ptr)\ndeclare void @llvm.x86.sse.ldmxcsr(ptr)",
        """%place = alloca i32
        call void @llvm.x86.sse.stmxcsr(ptr %place)
        %mode = load i32, ptr %place
        %flushing = or i32 %mode, u0x8040
        store i32 %flushing, ptr %place
        call void @llvm.x86.sse.ldmxcsr(ptr %place)""",
        "store i32 %mode, ptr %place\ncall void @llvm.x86.sse.ldmxcsr(ptr %place)",
    ),
    "aarch64": (
        "declare i64 @llvm.aarch64.get.fpcr()\ndeclare void @llvm.aarch64.set.fpcr(i64)",
        """%mode = call i64 @llvm.aarch64.get.fpcr()
        %flushing = or i64 %mode, u0x1000000
        call void @llvm.aarch64.set.fpcr(i64 %flushing)""",
        "call void @llvm.aarch64.set.fpcr(i64 %mode)",
    ),
}

_MODULE = """
{declarations}
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)

define internal void @group(ptr noalias %scratch) nounwind alignstack(64) {{
{body}
ret void
}}

define void @run(ptr %scratch, ptr %inputs, ptr %outputs, i64 %groups) nounwind {{
start:
{flush}
  %reads = getelementptr i8, ptr %scratch, i64 {inputs.start}
  %writes = getelementptr i8, ptr %scratch, i64 {outputs.start}
  br label %turn
turn:
  %number = phi i64 [0, %start], [%next, %turn]
  %input = getelementptr [{inputs.size} x i8], ptr %inputs, i64 %number
  %output = getelementptr [{outputs.size} x i8], ptr %outputs, i64 %number
  call void @llvm.memcpy.p0.p0.i64(ptr %reads, ptr %input, i64 {inputs.size}, i1 false)
  call void @group(ptr %scratch)
  call void @llvm.memcpy.p0.p0.i64(ptr %output, ptr %writes, i64 {outputs.size}, i1 false)
  %next = add i64 %number, 1
  %again = icmp slt i64 %next, %groups
  br i1 %again, label %turn, label %end
end:
{restore}
  ret void
}}
"""


class Span(NamedTuple):
    """Bytes of scratch memory."""

    start: int
    size: int


class Processor(NamedTuple):
    triple: str
    name: str
    features: str

    @property
    def vector_bytes(self) -> int:
        """Every 64-bit architecture has vectors of 16 bytes, and some have wider ones."""
        features = self.features.split(",")
        return 64 if "+avx512f" in features else 32 if "+avx" in features else 16


@functools.cache
def host() -> Processor:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = llvm.get_host_cpu_features().flatten()
    return Processor(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def module_text(
    processor: Processor, declarations: set[str], body: str, inputs: Span, outputs: Span
) -> str:
    """`run` takes one or more groups of cells through `body`, each by way of scratch memory."""
    architecture = processor.triple.partition("-")[0].replace("arm64", "aarch64")
    declared, flush, restore = _FLUSHING.get(architecture, ("", "", ""))
    parts = {"body": body, "flush": flush, "restore": restore, "inputs": inputs, "outputs": outputs}
    return _MODULE.format(declarations="\n".join([declared, *sorted(declarations)]), **parts)


class MachineCode:
    """`run` releases the GIL. The code is freed with this object."""

    def __init__(self, processor: Processor, text: str) -> None:
        import llvmlite.binding as llvm

        # A context keeps every constant and type that it has seen, so each module has its own.
        context = llvm.create_context()
        module = llvm.parse_assembly(text, context)
        module.verify()
        target = llvm.Target.from_triple(processor.triple).create_target_machine(
            processor.name, processor.features, opt=2, jit=True
        )
        engine = llvm.create_mcjit_compiler(module, target)
        engine.finalize_object()
        signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_int64)
        self.run = signature(engine.get_function_address("run"))
        # At exit another thread may still be running the code.
        weakref.finalize(self, _close, engine, context).atexit = False


def _close(*parts: Any) -> None:
    for part in parts:
        part.close()
