"""Copy a run's net into `nets/shipped`, in half precision.

python scripts/ship_net.py runs/19x19/weights/sl.safetensors any/sl
"""

import argparse
from pathlib import Path

import numpy as np

from kosumi.nets import tensor_file
from kosumi.nets.find import SHIPPED, SUFFIX
from kosumi.support.files import write_atomically


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path)
    parser.add_argument("name", help="BOARD/NAME, such as 9x9/zero")
    args = parser.parse_args()

    tensors, fields = tensor_file.read("weights", args.weights)
    halves = {name: tensor.astype(np.float16) for name, tensor in tensors.items()}
    write_atomically(
        SHIPPED / f"{args.name}{SUFFIX}", tensor_file.pack("weights", halves, **fields)
    )


if __name__ == "__main__":
    main()
