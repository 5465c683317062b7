"""What each command does first."""

import logging
import os

from worker.logs import configure_logging
from worker.settings import PREFIX, Settings

log = logging.getLogger(__name__)


def read_settings() -> Settings:
    """Read the environment, set up logging, and point out variables that look mistyped."""
    settings = Settings.from_environment()
    configure_logging(settings)
    known = {Settings.variable(field) for field in Settings.model_fields}
    for name in sorted(os.environ.keys() - known):
        # Not an error, since Kubernetes sets such variables for a service named stationfill.
        if name.startswith(PREFIX) and not name.startswith(f"{PREFIX}TEST_"):
            log.warning("%s is not a setting, and is ignored", name)
    return settings
