"""A GTP engine that passes, and misbehaves on request: scripted_engine.py MODE LOG.

It appends its process ids and each command to LOG.
"""

import os
import sys
import time

mode, log = sys.argv[1], open(sys.argv[2], "a", buffering=1)  # noqa: SIM115
log.write(f"pid {os.getpid()}\n")
if mode == "stillborn":
    sys.exit("cannot find my network")
if mode == "hang" and not os.fork():  # like the real engine under a wrapper script
    log.write(f"pid {os.getpid()}\n")
    time.sleep(300)
    sys.exit()
if mode == "chatty":
    sys.stdout.reconfigure(newline="\r\n")
    print("=== Welcome ===\n\nloading\n")
played = []
for line in sys.stdin:
    log.write(line)
    command, *words = line.split()
    reply = "= "
    if command == "quit":
        break
    if command == "play":
        played.append(words[1])
        if mode == "refuse":
            reply = "? illegal move"
    elif command == "genmove":
        print("thinking hard", file=sys.stderr, flush=True)
        if mode == "crash":
            os._exit(3)
        while mode == "flood":
            print("x" * 1000)
        time.sleep({"hang": 300, "slow": 0.15}.get(mode, 0))
        if mode == "chatty":
            print("y" * 200_000, file=sys.stderr)
            print("a stray line")
        answers = {"illegal": played[-1:], "nonsense": ["Z99"], "resign": ["Resign"]}
        reply = "lorem ipsum" if mode == "junk" else f"= {answers.get(mode, ['PASS'])[0]}"
    elif command not in ("boardsize", "clear_board", "komi", "time_settings", "time_left"):
        reply = "? unknown command"
    print(f"{reply}\n", flush=True)
