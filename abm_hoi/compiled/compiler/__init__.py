"""The compiler of users' rules: from the Python of agents and patches to machine code.

It takes `Rules`, and gives one LLVM function that runs the model. Every call is inlined. What Mesa
and Python provide (cells, lists, `random`, `math`) is written in `library`, in the same subset of
Python, and is inlined like the rest. docs/compiler.md follows a rule through all of it.

    values        the types that a value can have
    facts         what is learnt about types, and how two types join
    inputs        the run's memory: loads, stores and their bounds
    rounding      where the last bit of the field m could decide something
    counters      which sums cannot overflow, and which traits of patches fit in a byte
    junction      where paths meet
    code          LLVM's blocks: branches, loops and faults
    frames        a call: its arguments and its names
    constants     Python's objects as values
    objects       attributes, calls, truth and iteration
    traits        the attributes that users give agents and patches
    operators, expressions, statements          the syntax
    intrinsics, reflection, arrays, vectors     what the library cannot state in Python
    stages        the turns of the rules' stages, and whether the order of patches can matter
    translation   all of it, repeated until the types of the traits hold still
    machine       LLVM's optimiser, and the cache on disk

Types follow the flow of the code. Where Python would raise, the machine code returns the number
of a *fault*, which becomes that exception. Where it cannot follow Python, it refuses.
"""
