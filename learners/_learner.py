"""The RLlib module and learner that every network stage builds on."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any, cast

import numpy as np
import torch
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from ray.rllib.core.rl_module.torch import TorchRLModule
from torch import Tensor, nn

from kosumi._native import plane_count
from kosumi.learners._muon import Muon
from kosumi.nets._packing import padded_rows
from kosumi.nets._tensor_file import Arrays
from kosumi.nets._weights import Weights
from kosumi.nets.backends._device import CPU, mixed_precision, unpack
from kosumi.nets.backends._module import NetModule
from kosumi.nets.backends._torch import net_of
from kosumi.support._memory import keep_freed_memory

MODULE = DEFAULT_MODULE_ID
_POLICY_HEAD = ".policy.points.weight"
_UNIT_BIAS = re.compile(r"\.layers\.\d+(\.first)?\.conv\.bias$")  # a ReLU alone follows these
_PREDICTION_BATCH = 128
_MAX_GRADIENT_NORM = 10.0
_PIECE_ACTIVATIONS = (120_000_000, 500_000_000)  # on a CPU, and on a GPU
_LEAST_PIECE_ROWS = 32  # batch normalisation needs a few

Tensors = dict[str, Tensor]


class NetsModule(TorchRLModule):
    """Some nets that read the same planes. Their outputs are merged, the later net's first."""

    def setup(self) -> None:
        nets, reduced = self.model_config["nets"], self.model_config["bf16"]
        self.nets = nn.ModuleDict({name: net_of(w, reduced) for name, w in nets.items()})

    def _forward(self, batch: Tensors, **_: Any) -> Tensors:
        planes = batch["planes"]
        outputs: Tensors = {}
        with mixed_precision(planes.device, self.model_config["bf16"]):
            for net in self.nets.values():
                outputs |= net(planes)
        return outputs

    _forward_train = _forward


class StageLearner(TorchLearner):
    """A step never waits for its device: the figures stay there until they are asked for."""

    _unread: list[Tensors]

    @property
    def stage(self) -> Any:
        """The stage's section of the config."""
        return self.config.learner_config_dict["stage"]

    @property
    def nets(self) -> nn.ModuleDict:
        return self.module[MODULE].unwrapped().nets

    def _make_module(self) -> Any:
        settings = self.config.learner_config_dict
        torch.set_num_threads(settings["threads"])
        keep_freed_memory()
        if not self.config.num_learners:
            self._device = settings["device"]  # RLlib itself would not find MPS
        return super()._make_module()

    def _groups(self, named: Mapping[str, Tensor], decay: float) -> list[dict[str, Any]]:
        """For an optimiser. Biases do not decay."""
        alike: dict[tuple[float, float], list[Tensor]] = defaultdict(list)
        for name, parameter in named.items():
            factor = getattr(self.stage, "head_rate", 1) if name.endswith(_POLICY_HEAD) else 1
            alike[decay * (parameter.ndim > 1), factor].append(parameter)
        return [{"params": p, "weight_decay": d, "factor": f} for (d, f), p in alike.items()]

    def _block_rate(self, name: str) -> float:
        """Muon's steps have one size whatever the gradient, so they set how large a layer's weights
        grow. If a block's last layer grows as its first does, the block drowns the trunk in noise,
        and with no normalisation the net's only remedy is to silence its units for good."""
        net, *_, layer = name.removesuffix(".weight").removesuffix(".conv").split(".")
        spec = cast(NetModule, self.nets[net]).spec
        if spec.factory or spec.batch_norm or spec.trunk != "residual":
            return 1
        return self.stage.block_rates[layer == "second"]

    def configure_optimizers_for_module(self, module_id: str, config: Any = None) -> None:
        stage, named = self.stage, dict(self.nets.named_parameters())
        trunk: dict[Tensor, float] = {
            p: self._block_rate(name)
            for name, p in named.items()
            if name.split(".")[1] == "layers" and p.ndim > 1
        }
        self._unit_biases = [p for name, p in named.items() if _UNIT_BIAS.search(name)]
        optimizers: dict[str, torch.optim.Optimizer] = {}
        if stage.optimizer == "sgd":
            optimizers["sgd"] = torch.optim.SGD(self._groups(named, 0), stage.lr, stage.momentum)
        else:
            if stage.optimizer == "muon" and trunk:
                optimizers["muon"] = Muon(trunk, stage.lr, stage.weight_decay)
            taken = set(trunk) if optimizers else set()
            rest = {name: p for name, p in named.items() if p not in taken}
            groups = self._groups(rest, stage.weight_decay)
            optimizers["adamw"] = torch.optim.AdamW(groups, stage.lr, (0.9, 0.98), fused=True)
        self._optimizers, self._unread = optimizers, []
        for name, optimizer in optimizers.items():
            if self._device == CPU:  # this check of torch's starts CUDA, wherever the weights are
                optimizer._accelerator_graph_capture_health_check = lambda: None  # type: ignore[method-assign]
            params = [p for group in optimizer.param_groups for p in group["params"]]
            self.register_optimizer(
                module_id=module_id, optimizer_name=name, optimizer=optimizer, params=params
            )

    def before_gradient_based_update(self, *, timesteps: dict[str, Any]) -> None:
        for optimizer in self._optimizers.values():
            for group in optimizer.param_groups:
                group["lr"] = self.stage.lr * timesteps["rate_scale"] * group.get("factor", 1)

    def compute_loss_for_module(
        self, *, batch: Tensors, fwd_out: Tensors, share: float = 1, **_: Any
    ) -> Tensor:
        figures = self.config.learner_config_dict["loss"](fwd_out, batch)
        if l2 := getattr(self.stage, "l2", 0):
            figures["loss"] = figures["loss"] + l2 * self.squared_parameters()
        for name, figure in figures.items():
            self._figures[name] = self._figures.get(name, 0) + share * figure.detach().float()
        # Data-parallel learners wait for a gradient of every head, used by this loss or not.
        return share * figures["loss"] + sum(0 * output.sum() for output in fwd_out.values())

    def _piece_rows(self, size: int) -> int:
        specs = [net.spec for net in self.nets.values() if isinstance(net, NetModule)]
        numbers = sum(2 * spec.depth * spec.filters * size**2 for spec in specs)
        return max(_LEAST_PIECE_ROWS, _PIECE_ACTIVATIONS[self._device.type == "cuda"] // numbers)

    def _update(self, batch: dict[str, Tensors]) -> tuple[Any, Any, Any]:
        """One step, with its gradient summed over pieces so that any batch fits in memory."""
        rows, module = batch[MODULE], self.module[MODULE]
        count = len(rows["planes"])
        pieces = math.ceil(count / self._piece_rows(rows["planes"].shape[1]))
        self._figures: Tensors = {}
        for optimizer in self._optimizers.values():
            optimizer.zero_grad()
        for index in range(pieces):
            part = slice(index * count // pieces, (index + 1) * count // pieces)
            piece, share = {key: rows[key][part] for key in rows}, (part.stop - part.start) / count
            shared_later = self.config.num_learners > 1 and index < pieces - 1
            with module.no_sync() if shared_later else nullcontext():
                outputs = module.forward_train(piece)
                self.compute_loss_for_module(batch=piece, fwd_out=outputs, share=share).backward()
        self.apply_gradients({})
        return {}, {MODULE: self._figures["loss"]}, {}

    def apply_gradients(self, gradients_dict: Any) -> None:
        """A gradient that is not finite is dropped, so that it cannot spoil the weights."""
        gradients = [p.grad for p in self._params.values() if p.grad is not None]
        self._figures["gradient_norm"] = norm = nn.utils.get_total_norm(gradients)
        if biases := [bias.grad for bias in self._unit_biases if bias.grad is not None]:
            self._figures["dead_units"] = (torch.cat(biases) == 0).float().mean()
        limit = math.inf if self.stage.optimizer == "sgd" else _MAX_GRADIENT_NORM
        if self._device != CPU:
            torch._foreach_mul_(gradients, (limit / norm).clamp(max=1) * norm.isfinite())
            for gradient in gradients:
                gradient.nan_to_num_(0)
        elif not norm.isfinite():
            return
        elif norm > limit:
            torch._foreach_mul_(gradients, limit / norm)
        for optimizer in self._optimizers.values():
            optimizer.step()

    def _send(self, array: np.ndarray) -> Tensor:
        tensor = torch.from_numpy(array if array.flags.writeable else array.copy())
        tensor = tensor.float() if tensor.dtype == torch.float64 else tensor
        if self._device.type == "cuda":
            return tensor.pin_memory().to(self._device, non_blocking=True)
        return tensor if self._device == CPU else tensor.to(self._device)

    def update(self, *, training_data: Any, timesteps: dict[str, Any], **_: Any) -> dict[str, Any]:
        """RLlib's own takes longer over its metrics than a GPU does over a small step."""
        rows = {key: self._send(array) for key, array in training_data.batch[MODULE].items()}
        if rows["planes"].ndim == 2:
            spec = cast(NetModule, next(iter(self.nets.values()))).spec
            rows["planes"] = unpack(rows["planes"], plane_count(spec.planes))
        self.before_gradient_based_update(timesteps=timesteps)
        self._update({MODULE: rows})
        self._unread.append(self._figures)
        return {}

    def read_figures(self) -> list[dict[str, float]]:
        """Those of each step since they were last read."""
        steps, self._unread = self._unread, []
        scalars = [x for step in steps for x in step.values()]
        numbers = iter(torch.stack(scalars).tolist() if scalars else ())
        return [dict(zip(step, numbers, strict=False)) for step in steps]

    def squared_parameters(self) -> Tensor:
        return torch.stack([p.square().sum() for p in self.nets.parameters()]).sum()

    def net_weights(self) -> dict[str, Weights]:
        return {
            name: net.weights() for name, net in self.nets.items() if isinstance(net, NetModule)
        }

    @torch.no_grad()
    def predict(self, name: str, planes: np.ndarray) -> Arrays:
        net, count = self.nets[name].eval(), len(planes)
        if self._device != CPU:
            planes = planes.take(range(padded_rows(count)), 0, mode="wrap")
        with mixed_precision(self._device, self.config.learner_config_dict["resources"].bf16):
            parts = [net(p) for p in torch.tensor(planes).to(self._device).split(_PREDICTION_BATCH)]
        net.train()
        return {
            key: torch.cat([part[key] for part in parts]).cpu().numpy()[:count] for key in parts[0]
        }

    def export_state(self) -> Arrays:
        state = {f"net/{name}": tensor for name, tensor in self.nets.state_dict().items()}
        for name, optimizer in self._optimizers.items():
            for index, slots in optimizer.state_dict()["state"].items():
                state |= {f"{name}/{index}/{k}": t for k, t in slots.items() if t is not None}
        return {key: np.array(tensor.cpu().numpy(), order="C") for key, tensor in state.items()}

    def import_state(self, arrays: Arrays) -> None:
        def under(prefix: str) -> Tensors:
            keys = [key for key in arrays if key.startswith(f"{prefix}/")]
            return {key.partition("/")[2]: torch.tensor(arrays[key]) for key in keys}

        self.nets.load_state_dict(under("net"))
        for name, optimizer in self._optimizers.items():
            params = [p for group in optimizer.param_groups for p in group["params"]]
            slots: dict[int, Tensors] = {}
            for key, tensor in under(name).items():
                index, _, slot = key.partition("/")
                if tensor.ndim == 4:
                    tensor = torch.empty_like(params[int(index)]).copy_(tensor)  # its layout
                slots.setdefault(int(index), {})[slot] = tensor
            optimizer.load_state_dict({**optimizer.state_dict(), "state": slots})
