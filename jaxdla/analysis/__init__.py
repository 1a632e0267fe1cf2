"""Numbers from a cluster's sites or positions."""

import lazy_loader

# `import jaxdla` is enough to reach these.
__getattr__, __dir__, _ = lazy_loader.attach(
    __name__, ["angles", "animation", "branches", "csv_files", "deposits", "exponents", "growth", "marks", "picture"]
)
