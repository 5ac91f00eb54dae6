"""A Ray instance of the sweep's own, which talks to nothing but loopback."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch

from hydra.core.utils import env_override
from omegaconf import DictConfig, OmegaConf, open_dict

from modelkit.errors import InputError

_ENVIRONMENT = {
    # Despite its name it holds on Linux too. Without it, Ray finds its address by opening a
    # socket towards a public name server, and listens on every interface.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USE_TLS": "0",  # Its certificates are made with that same probe.
}


@contextmanager
def ray_instance(settings: DictConfig) -> Iterator[None]:
    """Set Ray up for the launcher, which starts it. A cluster that is named is joined as it is."""
    address = settings.init.get("address") or os.environ.get("RAY_ADDRESS") or "local"
    if address != "local":
        with open_dict(settings):
            settings.init.object_store_memory = None  # The plugin's default is refused on joining.
        yield
        return
    with env_override(_ENVIRONMENT):
        import ray
        from joblib import cpu_count
        from ray._private import node, ray_constants

        if getattr(ray_constants, "ENABLE_RAY_CLUSTER", True):
            raise InputError(
                "hydra/launcher: this Ray cannot be kept to loopback, or was imported too early. "
                "Start it yourself, and use hydra/launcher=ray_cluster."
            )
        own = {"num_cpus": cpu_count(), "logging_level": "error"}
        # On a machine with TPUs, Ray would ask the cloud's metadata service about them.
        fixed = {"address": "local", "include_dashboard": False, "resources": {"TPU": 0}}
        with open_dict(settings):
            settings.init = OmegaConf.merge(own, settings.init, fixed)
        if settings.remote.get("num_cpus", 1) > settings.init.num_cpus:
            raise InputError(
                f"hydra.launcher.ray.remote.num_cpus: there are only {settings.init.num_cpus}."
            )
        # With the dashboard and usage reports off, Ray still starts their process, which asks
        # the metadata addresses of three clouds where it runs. No setting prevents that.
        with patch.object(node.Node, "start_api_server", return_value=None):
            try:
                yield
            finally:
                ray.shutdown()
