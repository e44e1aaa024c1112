import random

from ultrashard.columns.arrays import ints
from ultrashard.columns.texts import text_list, texts_of
from ultrashard.persistence.text_map import TextMap

IDS = range(60)


def contents(texts):
    found = text_list(texts.get(ints(IDS)), len(IDS))
    return {id_: text for id_, text in enumerate(found) if text is not None}


def test_it_agrees_with_a_dict_and_stays_small_under_churn():
    rng, texts, model, snapshots = random.Random(0), TextMap(), {}, []
    for step in range(600):
        ids = rng.sample(IDS, rng.randint(0, 10))
        if rng.random() < 0.7:
            values = [rng.choice([None, "", "ø" * rng.randrange(400) + str(step)]) for _ in ids]
            texts.delete(ints([i for i, v in zip(ids, values, strict=True) if v is not None]))
            texts.add(ints(ids), texts_of(values))
            model |= {i: value for i, value in zip(ids, values, strict=True) if value is not None}
        else:
            texts.delete(ints(ids))
            model = {id_: text for id_, text in model.items() if id_ not in ids}
        if step % 50 == 0:
            snapshots.append((texts, dict(model)))
            texts = TextMap.restore(texts.export()) if step % 100 else texts.fork()
        assert contents(texts) == model
        assert sum(len(segment["data"]) for segment in texts.export()["segments"]) < 170_000
    assert all(contents(old) == expected for old, expected in snapshots)
