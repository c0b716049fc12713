"""The RLlib module and learner that take every stage's gradient steps."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any, NamedTuple, cast

import numpy as np
import torch
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from ray.rllib.core.rl_module.torch import TorchRLModule
from torch import Tensor, nn

from kosumi.learners.muon import Muon
from kosumi.nets.backends.devices import CPU, mixed_precision, repeating, unpack
from kosumi.nets.backends.module import NetModule
from kosumi.nets.backends.torch_net import net_of
from kosumi.nets.network import NO_PASS
from kosumi.nets.packing import padded_rows
from kosumi.nets.tensor_file import Arrays
from kosumi.nets.weights import Weights
from kosumi.support.memory import keep_freed_memory

MODULE = DEFAULT_MODULE_ID
_POLICY_HEAD = ".policy.points.weight"
_UNIT_BIAS = re.compile(r"\.layers\.\d+(\.first)?\.conv\.bias$")  # a ReLU alone follows these
_PREDICTION_BATCH = 128
_MAX_GRADIENT_NORM = 10.0
_LARGEST_OUTPUT = 1e12
_PIECE_ACTIVATIONS = (120_000_000, 500_000_000)  # on a CPU, and on a GPU
_LEAST_PIECE_ROWS = 32  # batch normalisation needs a few

Tensors = dict[str, Tensor]


class Optimiser(NamedTuple):
    kind: str = "muon"
    weight_decay: float = 0
    block_rates: tuple[float, ...] = (2, 0.3)
    head_rate: float = 1


class NetsModule(TorchRLModule):
    """Some nets that read the same planes. Their outputs are merged, the later net's first."""

    def setup(self) -> None:
        nets, reduced = self.model_config["nets"], self.model_config["bf16"]
        self.nets = nn.ModuleDict({name: net_of(w, reduced) for name, w in nets.items()})

    def _forward_train(self, batch: Tensors, **_: Any) -> Tensors:
        """RLlib has a module's author override this, for all its underscore."""
        planes = batch["planes"]
        outputs: Tensors = {}
        with mixed_precision(planes.device, self.model_config["bf16"]):
            for net in self.nets.values():
                outputs |= net(planes)
        if "logits" in outputs and not any(
            cast(NetModule, n).spec.passes for n in self.nets.values()
        ):
            outputs["logits"] = nn.functional.pad(outputs["logits"], (0, 1), value=NO_PASS)
        return outputs


class StageLearner(TorchLearner):
    """A step never waits for its device: the figures stay there until they are asked for."""

    _probe: Tensor | None = None

    @property
    def settings(self) -> dict[str, Any]:
        return self.config.learner_config_dict

    @property
    def nets(self) -> nn.ModuleDict:
        return self.module[MODULE].unwrapped().nets

    def _groups(self, named: Mapping[str, Tensor]) -> list[dict[str, Any]]:
        """For an optimiser. Biases decay only with SGD, where the decay is the paper's L2 term."""
        alike: dict[tuple[float, float], list[Tensor]] = defaultdict(list)
        kind, decay, _, head_rate = self.settings["optimiser"]
        for name, parameter in named.items():
            decays = parameter.ndim > 1 or kind in ("sgd", "momentum")
            alike[decay * decays, head_rate if name.endswith(_POLICY_HEAD) else 1].append(parameter)
        return [{"params": p, "weight_decay": d, "factor": f} for (d, f), p in alike.items()]

    def _block_rate(self, name: str) -> float:
        """Muon's steps have one size whatever the gradient, so they set how large a layer's weights
        grow. If a block's last layer grows as its first does, the block drowns the trunk in noise,
        and with no normalisation the net's only remedy is to silence its units for good."""
        net, *_, layer = name.removesuffix(".weight").removesuffix(".conv").split(".")
        spec = cast(NetModule, self.nets[net]).spec
        if spec.factory or spec.batch_norm or spec.trunk != "residual":
            return 1
        return self.settings["optimiser"].block_rates[layer == "second"]

    def configure_optimizers_for_module(self, module_id: str, config: Any = None) -> None:
        torch.set_num_threads(self.settings["threads"])
        keep_freed_memory()
        if not self.config.num_learners:  # RLlib itself would not find Apple's GPU
            self.nets.to(self.settings["device"])
        self.place = self.device if self.config.num_learners else self.settings["device"]
        kind, named = self.settings["optimiser"].kind, dict(self.nets.named_parameters())
        trunk: dict[Tensor, float] = {
            p: self._block_rate(name)
            for name, p in named.items()
            if kind == "muon" and name.split(".")[1] == "layers" and p.ndim > 1
        }
        groups = self._groups({name: p for name, p in named.items() if p not in trunk})
        optimizers: dict[str, torch.optim.Optimizer] = {}
        if trunk:
            optimizers["muon"] = Muon(trunk, 0, self.settings["optimiser"].weight_decay)
        if kind in ("sgd", "momentum"):
            optimizers["sgd"] = torch.optim.SGD(groups, 0, 0.9 * (kind == "momentum"))
        else:
            optimizers["adamw"] = torch.optim.AdamW(groups, 0, (0.9, 0.98), fused=True)
        self._unit_biases = [p for name, p in named.items() if _UNIT_BIAS.search(name)]
        self._stepping, self._weights, self._unread = (
            optimizers,
            list(named.values()),
            list[Tensors](),
        )
        for name, optimizer in optimizers.items():
            if self.place == CPU:  # torch has no switch for this check, which starts CUDA
                optimizer._accelerator_graph_capture_health_check = lambda: None  # type: ignore[method-assign]
            params = [p for group in optimizer.param_groups for p in group["params"]]
            self.register_optimizer(
                module_id=module_id, optimizer_name=name, optimizer=optimizer, params=params
            )

    def compute_loss_for_module(
        self, *, batch: Tensors, fwd_out: Tensors, share: float = 1, **_: Any
    ) -> Tensor:
        figures = self.settings["loss"](fwd_out, batch)
        for name, figure in figures.items():
            self._figures[name] = self._figures.get(name, 0) + share * figure.detach().float()
        # Data-parallel learners wait for a gradient of every head, used by this loss or not.
        return share * figures["loss"] + sum(0 * output.sum() for output in fwd_out.values())

    def _piece_rows(self, size: int) -> int:
        specs = [net.spec for net in self.nets.values() if isinstance(net, NetModule)]
        numbers = sum(2 * spec.depth * spec.filters * size**2 for spec in specs)
        return max(_LEAST_PIECE_ROWS, _PIECE_ACTIVATIONS[self.place.type == "cuda"] // numbers)

    def step_on(self, rows: Tensors) -> Tensors:
        """One step, with its gradient summed over pieces so that any batch fits in memory."""
        if rows["planes"].ndim == 2:
            spec = cast(NetModule, next(iter(self.nets.values()))).spec
            rows["planes"] = unpack(rows["planes"], spec.plane_count)
        module, count, self._probe = self.module[MODULE], len(rows["planes"]), rows["planes"][:2]
        pieces = math.ceil(count / self._piece_rows(rows["planes"].shape[1]))
        self._figures: Tensors = {}
        for optimizer in self._stepping.values():
            optimizer.zero_grad()
        for index in range(pieces):
            part = slice(index * count // pieces, (index + 1) * count // pieces)
            piece, share = {key: rows[key][part] for key in rows}, (part.stop - part.start) / count
            shared_later = self.config.num_learners > 1 and index < pieces - 1
            with module.no_sync() if shared_later else nullcontext():
                outputs = module.forward_train(piece)
                self.compute_loss_for_module(batch=piece, fwd_out=outputs, share=share).backward()
        self.apply_gradients({})
        return self._figures

    def apply_gradients(self, gradients_dict: Any) -> None:
        """A gradient that is not finite is dropped, so that it cannot spoil the weights."""
        gradients = [p.grad for p in self._weights if p.grad is not None]
        self._figures["gradient_norm"] = norm = nn.utils.get_total_norm(gradients)
        if biases := [bias.grad for bias in self._unit_biases if bias.grad is not None]:
            self._figures["dead_units"] = (torch.cat(biases) == 0).float().mean()
        limit = math.inf if "sgd" in self._stepping else _MAX_GRADIENT_NORM
        if self.place != CPU:
            torch._foreach_mul_(gradients, (limit / norm).clamp(max=1) * norm.isfinite())
            for gradient in gradients:
                gradient.nan_to_num_(0)
        elif not norm.isfinite():
            return
        elif norm > limit:
            torch._foreach_mul_(gradients, limit / norm)
        for optimizer in self._stepping.values():
            optimizer.step()

    def _send(self, array: np.ndarray) -> Tensor:
        tensor = torch.from_numpy(np.require(array, requirements=["C", "W"]))
        tensor = tensor.float() if tensor.dtype == torch.float64 else tensor
        if self.place.type == "cuda":
            return tensor.pin_memory().to(self.place, non_blocking=True)
        return tensor if self.place == CPU else tensor.to(self.place)

    def update(self, *, training_data: Any, timesteps: dict[str, Any], **_: Any) -> dict[str, Any]:
        """RLlib's own takes longer over its metrics than a GPU does over a small step."""
        rows = {key: self._send(array) for key, array in training_data.batch[MODULE].items()}
        for optimizer in self._stepping.values():
            for group in optimizer.param_groups:
                group["lr"] = timesteps["lr"] * group.get("factor", 1)
        with repeating(self.place, timesteps["seed"]):
            self._unread.append(self.step_on(rows))
        return {}

    def read_figures(self) -> list[dict[str, float]]:
        """Those of each step since they were last read."""
        steps, self._unread = self._unread, []
        scalars = [x for step in steps for x in step.values()]
        numbers = iter(torch.stack(scalars).tolist() if scalars else ())
        return [dict(zip(step, numbers, strict=False)) for step in steps]

    def is_sound(self) -> bool:
        """Whether the nets answer the last batch's first rows with numbers of a usable size."""
        if self._probe is None:
            return True
        self.nets.eval()
        with torch.no_grad():
            outputs = self.module[MODULE].unwrapped().forward_train({"planes": self._probe})
        self.nets.train()
        self._probe = None
        outputs["logits"] = outputs.get("logits", torch.zeros(1, 1)).amax(1)  # some may be masked
        return all(bool((output.abs() < _LARGEST_OUTPUT).all()) for output in outputs.values())

    def net_weights(self) -> dict[str, Weights]:
        return {
            name: net.weights() for name, net in self.nets.items() if isinstance(net, NetModule)
        }

    @torch.no_grad()
    def predict(self, planes: np.ndarray) -> Arrays:
        module, count = self.module[MODULE].unwrapped(), len(planes)
        if self.place != CPU:
            planes = planes.take(range(padded_rows(count)), 0, mode="wrap")
        self.nets.eval()
        pieces = torch.tensor(planes).to(self.place).split(_PREDICTION_BATCH)
        parts = [module.forward_train({"planes": piece}) for piece in pieces]
        self.nets.train()
        return {
            key: torch.cat([part[key] for part in parts]).cpu().numpy()[:count] for key in parts[0]
        }

    def export_state(self) -> Arrays:
        state = {f"net/{name}": tensor for name, tensor in self.nets.state_dict().items()}
        for name, optimizer in self._stepping.items():
            for index, slots in optimizer.state_dict()["state"].items():
                state |= {f"{name}/{index}/{k}": t for k, t in slots.items() if t is not None}
        return {key: np.array(tensor.cpu().numpy(), order="C") for key, tensor in state.items()}

    def import_state(self, arrays: Arrays) -> None:
        def under(prefix: str) -> Tensors:
            keys = [key for key in arrays if key.startswith(f"{prefix}/")]
            return {key.partition("/")[2]: torch.tensor(arrays[key]) for key in keys}

        self.nets.load_state_dict(under("net"))
        for name, optimizer in self._stepping.items():
            params = [p for group in optimizer.param_groups for p in group["params"]]
            slots: dict[int, Tensors] = {}
            for key, tensor in under(name).items():
                index, slot = int(key.partition("/")[0]), key.partition("/")[2]
                if index >= len(params) or tensor.shape not in ((), params[index].shape):
                    slots.clear()  # it is of an optimiser that Kosumi no longer has
                    break
                if tensor.ndim == 4:
                    tensor = torch.empty_like(params[index]).copy_(tensor)  # its layout
                slots.setdefault(index, {})[slot] = tensor
            optimizer.load_state_dict({**optimizer.state_dict(), "state": slots})
