"""Candidates for the default, on simulated cohorts of several kinds: the mean AUC on fresh subjects."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline

from benchmarks._kinds import KINDS
from sppaml.classifiers.blend import Blend
from sppaml.evaluation import auc
from sppaml.features import CleanBeats, default_families, plan_block
from sppaml.model.pipeline import blend_views, build_pipeline

POOL = 240
DRAWS = 20


def blend(blocks, tables, core=True):
    views = blend_views([blocks[name] for name in tables])
    if not core:
        del views[max(number for number, (kind, _) in enumerate(views) if kind == "standard")]
    return [(make_pipeline(Blend(views)), np.hstack(list(tables.values())))]


def smoothed(table):
    boxes = gaussian_filter(table.to_numpy().reshape(len(table), -1, 12, 12, 12), 0.7, axes=(2, 3, 4))
    return pd.DataFrame(boxes.reshape(table.shape), columns=table.columns)


def candidates(cleaned):
    """Per candidate, its models with their features; of several, the best in five folds is taken."""
    blocks = {family: plan_block(family, cleaned) for family in default_families(cleaned)[0]}
    tables = {family: block.table(cleaned) for family, block in blocks.items()}
    boxes = {family: table for family, table in tables.items() if family in ("sppa3", "univariate")}
    lagged = {f"lag {lag}": plan_block("univariate", cleaned, {"lag": lag}) for lag in (2, 4)}
    lags = {name: block.table(cleaned) for name, block in lagged.items()}
    blend_of = partial(blend, blocks | lagged)

    def lda(table, keep=None):
        return [(build_pipeline("lda", keep=keep), np.asarray(table))]

    return {
        "Means, LDA": lda(tables["means"]),
        "Best 2 cubelets, LDA": lda(np.hstack(list(boxes.values())), 2),
        "Best 10 standard indices, shrinkage LDA": lda(tables["variability"]),
        "Best 10 of all, shrinkage LDA": lda(np.hstack(list(tables.values()))),
        "The family with the best AUC, LDA": [model for table in tables.values() for model in lda(table)],
        "Kernel on square-root boxes": blend_of(boxes),
        "Blend (the default)": blend_of(tables),
        "Blend, without the core view": blend_of(tables, core=False),
        "Blend, smoothed boxes": blend_of(
            tables | {family: smoothed(table) for family, table in boxes.items()}
        ),
        "Blend, also lags 2 and 4": blend_of(tables | lags),
    }


def fresh_auc(models, labels, train):
    def inner_auc(model):
        pipeline, X = model
        scores = cross_val_predict(
            pipeline, X[train], labels[train], cv=StratifiedKFold(), method="predict_proba"
        )
        return auc(labels[train], scores[:, 1])

    pipeline, X = max(models, key=inner_auc) if len(models) > 1 else models[0]
    rest = np.delete(np.arange(len(labels)), train)
    return auc(labels[rest], pipeline.fit(X[train], labels[train]).predict_proba(X[rest])[:, 1])


def main():
    table = {}
    for kind in KINDS:
        recordings, labels = kind.draw(POOL, seed=1)
        random = np.random.default_rng(0)
        trains = [
            np.concatenate(
                [side * POOL + random.permutation(POOL)[:size] for side, size in enumerate(kind.sizes)]
            )
            for _ in range(DRAWS)
        ]
        table[kind.name] = {
            name: np.mean([fresh_auc(models, labels, train) for train in trains])
            for name, models in candidates(CleanBeats().transform(recordings)).items()
        }
    found = pd.DataFrame(table)
    print(found.assign(mean=found.mean(axis=1)).round(3).to_string())


if __name__ == "__main__":
    main()
