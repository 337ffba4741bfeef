"""pyproject.toml describes the package. This adds the examples that the app offers, which lie outside it."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

EXAMPLES = [*Path("configs").glob("*.yaml"), Path("sample_videos/foggy.mp4")]


class BuildWithExamples(build_py):
    def run(self) -> None:
        super().run()
        for example in () if self.editable_mode else EXAMPLES:
            target = Path(self.build_lib, "videodehaze", "app", "examples", example)
            self.mkpath(str(target.parent))
            self.copy_file(str(example), str(target))

    def get_source_files(self) -> list[str]:
        """A source distribution is made of these."""
        return [*super().get_source_files(), *(example.as_posix() for example in EXAMPLES)]


setup(cmdclass={"build_py": BuildWithExamples})
