from .backends.torch_net import load_module as load_module
