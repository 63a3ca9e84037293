"""Builds the sdist and the wheel from a copy that holds stray extracts, and runs the demo and a chapter as installed.

The new environment borrows this one's libraries, so nothing is downloaded. With --git, crabdata is installed
from the last commit, by `pip install git+file://...`.
"""

import json
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import venv
import zipfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
STRAYS = ("raw/mine/stock.toml", "raw/mine/published/catch.csv", "raw/eag/potsum.csv", "raw/potsum.csv",
          "raw/eag/2025/potsum.csv", "derived/eag/catch.csv", "extracts/potsum.csv", "potsum.csv",
          "raw/wag/tags.csv", "raw/bbrkc/fish_ticket_summary.xlsx", "raw/eag/chapter/05-summary.md",
          "raw/smbkc/chapter/10-changes.md")  # fmt: skip
SECRET = b"a vessel's " + b"own figures"


def built_wheel(folder: Path) -> Path:
    source = folder / "source"
    listed = subprocess.check_output(["git", "ls-files", "-z"], cwd=CHECKOUT, encoding="utf-8")
    for name in (*filter(None, listed.split("\0")), *STRAYS):
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_bytes(SECRET if name in STRAYS else (CHECKOUT / name).read_bytes())
    subprocess.run([sys.executable, "-m", "hatchling", "build"], cwd=source, check=True)
    wheel, sdist = next(source.glob("dist/*.whl")), next(source.glob("dist/*.tar.gz"))
    with zipfile.ZipFile(wheel) as zipped, tarfile.open(sdist) as tarred:
        leaked = [name for name in zipped.namelist() if SECRET in zipped.read(name)]
        packaged = set(zipped.namelist())
        leaked += [each.name for each in tarred if SECRET in tarred.extractfile(each).read()]
    if leaked:
        sys.exit(f"A user's files were packaged: {', '.join(leaked)}")
    if lost := [name for name in listed.split("\0") if name.startswith("crabdata/") and name not in packaged]:
        sys.exit(f"The wheel lacks these, which the package reads: {', '.join(lost)}")
    return wheel


def installed_command(folder: Path, requirement: str) -> str:
    venv.create(folder)
    paths = sysconfig.get_paths("venv", vars={"base": folder, "platbase": folder})
    # A folder named in a .pth file is searched last, and its own editable crabdata is not loaded.
    Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"), encoding="locale")
    python = shutil.which("python", path=paths["scripts"])
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    subprocess.run([python, "-m", "pip", "install", *options, requirement], cwd=folder, check=True)
    is_own = "import crabdata, sys; sys.exit(not crabdata.__file__.startswith(sys.prefix))"
    subprocess.run([python, "-c", is_own], cwd=folder, check=True)
    return shutil.which("crabdata", path=paths["scripts"])


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="évaluation du crabe ") as temporary:
        folder = Path(temporary)
        requirement = f"git+{CHECKOUT.as_uri()}" if "--git" in sys.argv else str(built_wheel(folder))
        command = installed_command(folder / "environment", requirement)
        (empty := folder / "île vide").mkdir()
        subprocess.run([command, "demo"], cwd=empty, check=True, stdout=subprocess.DEVNULL)
        for out in sorted((empty / "derived").iterdir()):
            ofl = json.loads((out / "assessment.json").read_bytes())["reference_points"]["ofl"]
            print(f"{out.name}: OFL {ofl:.6g}, report of {(out / 'report.html').stat().st_size:,} bytes")
        # The smallest stock, whose fit is now saved, still needs every template and starter.
        subprocess.run([command, "chapter", "raw/pibkc"], cwd=empty, check=True, stdout=subprocess.DEVNULL)
        for name in ("chapter.docx", "chapter.pdf"):
            print(f"pibkc: {name} of {(empty / 'derived/pibkc' / name).stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
