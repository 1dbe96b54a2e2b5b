"""Power cuts at any point of the storage's work. It needs Linux and strace.

    python -m benchmarks.power_cuts [--cuts 500] [--seed 1]

A ledger runs under strace, with snapshots, restarts and an operator's actions. Its system calls, SQLite's among them,
are then played onto a model of a disk up to a random point, where all that was not synced is kept, lost or torn.
"""
