import subprocess
import sys


def test_an_unknown_command_is_a_usage_error(crabdata):
    result = crabdata("asess")
    assert result.exit_code == 2
    assert "asess" in result.stderr


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from crabdata.commands import main; main(['--help'], standalone_mode=False);"
        "print({'numpy', 'polars', 'duckdb', 'casadi', 'pydantic'} & set(sys.modules))"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert printed.stdout.splitlines()[-1] == "set()"
