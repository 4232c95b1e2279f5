import io
import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smallarea.core.errors import CancelledError, InputError, SmallAreaError
from smallarea.core.posterior.fingerprint import fingerprint
from smallarea.core.posterior.predictive import predictive_checks
from smallarea.core.posterior.saved import VERSION, load_fit, save_fit
from smallarea.core.posterior.summary import Reading, summarize
from smallarea.tests.support.posteriors import gamma_posterior, with_quantity

FUZZ = settings(max_examples=400, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "small.sabfit"
    save_fit(gamma_posterior(areas=4, draws=6), path, reading=Reading(1.2), id_field="id")
    return path


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repacked(path, changes, compression=zipfile.ZIP_STORED):
    """A copy with other members, and checksums that fit them."""
    other = path.with_name("changed.sabfit")
    with zipfile.ZipFile(other, "w", compression) as archive:
        for name, content in {**members(path), **changes}.items():
            archive.writestr(name, content)
    return other


def test_everything_comes_back_exactly(tmp_path):
    posterior = gamma_posterior(ids=[f"<é {i}>" for i in range(12)], cautions=("Few areas.",))
    posterior = with_quantity(posterior, draws=np.asfortranarray(posterior.quantities[0].draws))
    path = tmp_path / "a fit é.sabfit"

    save_fit(posterior, path)
    loaded = load_fit(path)

    for name in set(vars(posterior)) - {"run"}:
        assert fingerprint(getattr(loaded, name)) == fingerprint(getattr(posterior, name)), name
    assert loaded.quantities[0].draws.dtype == np.float32
    pd.testing.assert_frame_equal(loaded.exhibits[0].table, posterior.exhibits[0].table)
    assert {"stanli", "numpy", "smallarea"} <= set(loaded.run.versions)
    assert summarize(loaded).values() == summarize(posterior).values()
    with np.load(path, allow_pickle=False) as plain:
        assert np.array_equal(plain["quantities/0/draws"], posterior.quantities[0].draws)


def test_cancel_and_a_full_disk_leave_the_older_file(tmp_path, log):
    resource = pytest.importorskip("resource")
    path, posterior = tmp_path / "fit.sabfit", gamma_posterior()
    path.write_text("older")
    log.cancel = True
    with pytest.raises(CancelledError):
        save_fit(posterior, path, log)

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(SmallAreaError, match="disk has room"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
        try:
            save_fit(posterior, path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [(path.name, "older")]


def test_foreign_newer_and_missing_files_are_refused_in_words(small, tmp_path):
    (tmp_path / "pickle").write_bytes(pickle.dumps({"model": 1}))
    np.savez(tmp_path / "arrays.npz", a=[1])
    (tmp_path / "empty").touch()
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="not a saved fit"):
            load_fit(path)
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(InputError, match="Could not open"):
            load_fit(path)
    newer = {**json.loads(members(small)["fit.json"]), "version": VERSION + 1}
    with pytest.raises(InputError, match="newer.*Upgrade"):
        load_fit(repacked(small, {"fit.json": json.dumps(newer)}))
    with pytest.raises(InputError, match="compression"):
        load_fit(repacked(small, {}, zipfile.ZIP_DEFLATED))
    with pytest.raises(InputError, match="damaged"):
        load_fit(repacked(small, {"fit.json": "[" * 100_000}))


def test_an_array_of_objects_or_of_a_false_size_is_refused_unread(small):
    objects, huge = io.BytesIO(), io.BytesIO()
    np.save(objects, np.array([{}], dtype=object))
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**15,)}
    np.lib.format.write_array_header_1_0(huge, header)
    for content, words in ((objects, "not a plain array"), (huge, "wrong length")):
        with pytest.raises(InputError, match=words):
            load_fit(repacked(small, {"arrays/0.npy": content.getvalue()}))


def loads_or_refuses(path):
    try:
        posterior = load_fit(path)
    except InputError as error:
        assert path.name in str(error)
        return None
    summarize(posterior).fields()
    return posterior


def spliced(content, choose, within=None):
    start = choose(st.integers(0, min(len(content), within or len(content))))
    inserted = choose(
        st.binary(max_size=4) | st.text("0123456789,<|UOf", max_size=2).map(str.encode)
    )
    removed = choose(st.sampled_from([len(inserted), len(inserted), 0, 50, len(content)]))
    return content[:start] + inserted + content[start + removed :]


@FUZZ
@given(st.data())
def test_damaged_bytes_give_the_same_fit_or_a_refusal(small, choices):
    other = small.with_name("damaged.sabfit")
    other.write_bytes(spliced(small.read_bytes(), choices.draw))
    loaded = loads_or_refuses(other)
    assert loaded is None or fingerprint(loaded) == fingerprint(load_fit(small))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@FUZZ
@given(st.data())
def test_an_altered_array_gives_a_fit_or_a_refusal(small, choices):
    name, content = choices.draw(st.sampled_from(sorted(members(small).items())))
    loads_or_refuses(repacked(small, {name: spliced(content, choices.draw, within=200)}))


def test_no_counts_are_replicated_from_a_negative_risk(small):
    fit = load_fit(small)
    draws = fit.quantities[0].draws.copy()
    draws[:, :, 0] = -1e-30
    assert len(predictive_checks(fit)) == 1
    assert predictive_checks(with_quantity(fit, draws=draws)) == ()


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=4,
)


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], (dict, list)):
            yield from places(node[key])


@FUZZ
@given(st.data())
def test_an_altered_manifest_gives_a_fit_or_a_refusal(small, choices):
    contents = members(small)
    manifest = json.loads(contents["fit.json"])
    every = list(places(manifest))
    node, key = every[choices.draw(st.integers(0, len(every) - 1))]
    if choices.draw(st.booleans()):
        node[key] = choices.draw(JSON | st.sampled_from(sorted(contents)))
    else:
        del node[key]
    loads_or_refuses(repacked(small, {"fit.json": json.dumps(manifest)}))
