"""Public tracks, downloaded when they are first asked for."""

from pathlib import Path

from swarm_envs.errors import UsageError, unknown
from swarm_envs.jit.kernel import cache_folder
from swarm_train.tracks.extras import require_extra

#: The address and SHA-256 of each. The zebrafish are Vivek Hari Sridhar's, under the MIT licence.
EXAMPLES = {
    "zebrafish": (
        "https://raw.githubusercontent.com/vivekhsridhar/tracktor/"
        "3a2537aada178fc4dc190f04e45830a368ab3b5f/output/zebrafish_video_idtracked.txt",
        "8a97ce5ae1dc855f62621b1aca68a3ce4c4ddacf3952d9f9dc22933ea6a1e3fd",
    ),
}


def download(name: str) -> Path:
    """The file of the example with this `name`, from the cache if it is there and whole."""
    if str(name).lower() not in EXAMPLES:
        raise unknown("example", name, EXAMPLES)
    require_extra("pooch", "Downloading an example")
    import pooch

    address, checksum = EXAMPLES[name.lower()]
    try:
        return Path(
            pooch.retrieve(address, checksum, address.rpartition("/")[2], cache_folder() / "tracks")
        )
    except OSError as error:
        raise UsageError(
            f"Could not download {address} ({str(error)[:150]}). If you can get it another way, "
            "give the file instead of --example."
        ) from None
    except ValueError:
        raise UsageError(
            f"What came from {address} has the wrong checksum, and was deleted. Try again."
        ) from None
