"""The hook by which another plugin tells what a stored study's simulator is now."""

import gale

from gale_plugin_guard._fingerprint import Fingerprint


@gale.hookspec
def gale_fingerprint(study: gale.Study) -> Fingerprint | None:
    """The `Fingerprint` of the simulator that files beside ``study.path`` describe, or None.

    It is called before a study's first answer, and must run none of the user's code.
    """
