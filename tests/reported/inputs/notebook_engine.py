"""A GTP engine that knows the handicap commands, writes what it is told to a file, and resigns."""

import sys

KNOWN = [
    "protocol_version",
    "name",
    "version",
    "known_command",
    "list_commands",
    "quit",
    "boardsize",
    "clear_board",
    "komi",
    "play",
    "genmove",
    "set_free_handicap",
]
with open(sys.argv[1], "a", buffering=1) as notes:
    for line in sys.stdin:
        if not (words := line.split()):
            continue
        notes.write(line)
        number = words.pop(0) if words[0].isdigit() else ""
        replies = {"protocol_version": "2", "genmove": "resign", "list_commands": "\n".join(KNOWN)}
        replies["known_command"] = str(words[-1] in KNOWN).lower()
        known = words[0] in KNOWN
        text = replies.get(words[0], "") if known else "unknown command"
        print(f"{'=' if known else '?'}{number} {text}\n", flush=True)
        if words[0] == "quit":
            break
