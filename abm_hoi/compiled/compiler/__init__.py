"""The compiler of users' rules: from the Python of an `Organism` subclass to machine code.

It reads the class's source, with `abm_hoi.agents`, and inlines every call into one LLVM function
that gives each agent its turn. What Mesa and Python provide (cells, lists, `random`, `math`) is
written in `library`, in the same subset of Python, and is inlined like the rest.

    source        a function's syntax tree
    values        the types that a value can have
    code          LLVM's blocks: branches, loops, memory and faults
    frames        a call: its arguments, its names and the constants that they reach
    objects       attributes, calls, truth and iteration
    traits        the attributes of agents
    operators, expressions, statements      the syntax
    intrinsics    the few operations that the library cannot state in Python
    translation   all of it, repeated until the types of the traits hold still
    machine       LLVM's optimiser, and the cache on disk

Types follow the flow of the code. Where Python would raise, the machine code returns the number
of a *fault*, which becomes that exception. Where it cannot follow Python, it refuses.
"""
