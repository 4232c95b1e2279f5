"""Runs a simulation many times, and keeps each result, so that a run resumes where it stopped."""

import json
import sys
import zlib

import numpy as np

from smallarea.core.files import replacing


def generator(name, number):
    return np.random.default_rng([zlib.crc32(name.encode()), number])


def replicated(name, once, sets, folder):
    """`once(rng, seed)` gives a record. Each depends only on the name and its number."""
    path = folder / f"{name}.jsonl"
    lines = path.read_text().splitlines() if path.exists() else []
    records = [json.loads(line) for line in lines]
    while sum("refused" not in record for record in records) < sets:
        if sum("refused" in record for record in records) > sets:
            sys.exit(f"{name}: most data sets are refused. {records[-1].get('refused', '')}")
        records.append(once(generator(name, len(records)), len(records) + 1))
        with replacing(path) as stream:
            stream.writelines(f"{json.dumps(record)}\n".encode() for record in records)
    return records
