"""Start the Jupyter kernel of a job."""

from typing import Any

from ipykernel.kernelapp import IPKernelApp


class PlainKernel(IPKernelApp):
    def load_config_file(self, *_: Any, **__: Any) -> None:
        """Ignore the machine's IPython settings. Colab's, for one, name a kernel that we lack."""


if __name__ == "__main__":
    PlainKernel.launch_instance()
