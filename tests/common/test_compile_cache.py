"""Whatever happens to the compile cache, a kernel runs, and runs today's source."""

import errno
import importlib.util
import sys
from pathlib import Path

import numba
import pytest
from numba.core import caching

from fdsc_gym.common.jit import cache, notices

FORMULA = "from fdsc_gym.common.jit import formula\n@formula\ndef offset():\n    return {}\n"
KERNEL = """
from fdsc_gym.common.jit import kernel
from fdsc_sample_formula import offset
@kernel
def shifted(x):
    return x + offset()
"""


@pytest.fixture
def start(tmp_path, monkeypatch, capsys):
    """Load the kernel afresh, as a new process would. Returns its answer, and what the user was told."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(offset=1, formula=FORMULA, kernel=KERNEL):
        notices.say_once.cache_clear()
        for name, source in ("fdsc_sample_formula", formula.format(offset)), ("fdsc_sample", kernel):
            (path := tmp_path / f"{name}.py").write_text(source, encoding="utf-8")
            spec = importlib.util.spec_from_file_location(name, path)
            monkeypatch.setitem(sys.modules, name, module := importlib.util.module_from_spec(spec))
            spec.loader.exec_module(module)
        return module.shifted(10), capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    ("imports", "term"),
    [
        ("import fdsc_sample_formula", "fdsc_sample_formula.offset()"),
        ("import fdsc_sample_formula as other", "other.OFFSETS[0]"),
        ("if True:\n    from fdsc_sample_formula import offset as other", "other()"),
        ("other = __import__('fdsc_sample_formula').TABLE", "other[1000]"),
    ],
)
def test_an_edit_is_compiled_however_it_was_imported(start, imports, term):
    formula = "import numpy\nOFFSETS = ({},)\nTABLE = numpy.zeros(2000)\nTABLE[1000] = OFFSETS[0]\n"
    formula += FORMULA.format("OFFSETS[0]")
    kernel = KERNEL.replace("from fdsc_sample_formula import offset", imports).replace("offset()", term)
    assert [start(offset, formula, kernel)[0] for offset in (1, 2)] == [11, 12]
    comment = "# A comment is no reason to compile.\n"
    assert start(2, comment + formula, comment + kernel) == (12, "")


def test_a_named_tuple_whose_fields_change_places_is_compiled_again(start):
    formula = "from collections import namedtuple\nPair = namedtuple('Pair', '{}')\n"
    kernel = """
from fdsc_gym.common.jit import kernel
from fdsc_sample_formula import Pair
@kernel
def take(pair):
    return pair.a
def shifted(x):
    return take(Pair(x, 0))
"""
    assert [start(fields, formula, kernel)[0] for fields in ("a b", "b a")] == [10, 0]


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_rebuilt(start, tmp_path, suffix):
    start()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    for damage in flipped, lambda whole: whole[: len(whole) // 2], lambda _: b"", lambda _: b"garbage":
        path.write_bytes(damage(path.read_bytes()))
        answer, told = start()
        assert answer == 11 and "compiling for this machine" in told and "warning" not in told
        assert start() == (11, "")


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_full_disk_costs_a_warning_and_leaves_no_stale_code(start, tmp_path, monkeypatch, suffix):
    write = Path.write_bytes

    def fill_up(path, content):
        write(path, content[:9] if path.suffix == suffix else content)
        if path.suffix == suffix:
            raise OSError(errno.ENOSPC, "No space left on device")

    start(offset=1)
    with monkeypatch.context() as patched:
        patched.setattr(Path, "write_bytes", fill_up)
        answer, told = start(offset=2)
    assert answer == 12 and "cannot write the compile cache: No space left" in told
    assert len(list(tmp_path.rglob("*.nb?"))) == 2
    assert [start(offset)[0] for offset in (1, 2, 2)] == [11, 12, 12]


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (caching, "FunctionCache"),
        (caching, "NullCache"),
        (caching.Cache, "__init__"),
        (caching.Cache, "_load_overload"),
        (caching.Cache, "_index_key"),
        (caching.Cache, "_save_overload"),
    ],
)
def test_without_numbas_private_classes_it_compiles_and_says_so(start, monkeypatch, owner, name):
    """The cache builds on these private names, and a later Numba may drop any of them."""
    monkeypatch.delattr(owner, name)
    monkeypatch.delitem(sys.modules, cache.__name__)
    monkeypatch.setattr("fdsc_gym.common.jit.cache", cache)
    answer, told = start()
    assert answer == 11 and told.count("without a cache") == 1


def test_without_a_writable_folder_it_compiles_and_says_so(start, monkeypatch):
    # Numba's private list of places to try. Permissions would not stop a test that runs as root.
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    answer, told = start()
    assert answer == 11 and "Set NUMBA_CACHE_DIR" in told
