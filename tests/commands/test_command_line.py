import subprocess
import sys

from docs.ranges import commands


def test_an_unknown_command_is_a_usage_error(crabdata):
    result = crabdata("asess")
    assert result.exit_code == 2
    assert "asess" in result.stderr


def modules_after(*runs):
    calls = [f"main({words}, standalone_mode=False)" for words in runs]
    script = "; ".join(["import sys", "from crabdata.commands import main", *calls, "print(*sys.modules)"])
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return set(printed.stdout.splitlines()[-1].split())


def test_help_loads_no_heavy_library():
    loaded = modules_after(["--help"], *([command.name, "--help"] for command in commands()))
    assert not {"numpy", "polars", "duckdb", "casadi", "pydantic"} & loaded


def test_one_command_does_not_load_the_others():
    loaded = [name for name in modules_after(["assess", "--help"]) if name.startswith("crabdata.commands.")]
    assert [name for name in loaded if name.count(".") == 3] == ["crabdata.commands.fit.assess"]
