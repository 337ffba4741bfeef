"""videodehaze config"""

from videodehaze.cli.options import with_settings
from videodehaze.settings import Settings
from videodehaze.settings.yaml_file import commented_yaml


@with_settings()
def config(settings: Settings) -> None:
    """Print the settings in force, as commented YAML that --config can read.

    videodehaze config                            # Every setting, with its meaning and range.
    videodehaze config --strength 1.3 > mine.yaml
    """
    print(commented_yaml(settings), end="")
