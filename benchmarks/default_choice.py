"""The default and simpler models on simulated cohorts of several kinds: the mean AUC on fresh subjects.

Also the default's threshold, beside the ROC point nearest the corner.
"""

import numpy as np
import pandas as pd
from sklearn.model_selection import cross_val_predict

from benchmarks._kinds import KINDS, POOL, default_tables, training_draws
from sppaml.evaluation import auc, nearest_corner_threshold
from sppaml.evaluation.decision import fit_rule
from sppaml.model.pipeline import classifier_pipeline


def candidates(blocks):
    """Per candidate, its classifier and families."""
    return {
        "Means, LDA": ("lda", ["means"]),
        "Best 10 standard indices, LDA": ("lda", ["variability"]),
        "Best 10 of all, LDA": ("lda", list(blocks)),
        "Published cubelets, blend": ("blend", [name for name in ("sppa3", "univariate") if name in blocks]),
        "Multiscale boxes, blend": ("blend", ["multiscale"]),
        "All but those, blend": ("blend", [name for name in blocks if name != "multiscale"]),
        "The default": ("blend", list(blocks)),
    }


def thresholds(kind, blocks, tables, labels):
    """Per threshold, the mean of sensitivity and specificity, and the distance between the two."""
    pipeline, X = classifier_pipeline("blend", list(blocks.values())), np.hstack(list(tables.values()))
    rates = []
    for train in training_draws(kind, 20):
        rest, y = np.delete(np.arange(2 * POOL), train), labels[train]
        held_out = cross_val_predict(pipeline, X[train], y, cv=10, method="predict_proba")
        fresh, is_case = pipeline.fit(X[train], y).predict_proba(X[rest])[:, 1], labels[rest] == 1
        cuts = fit_rule(y, held_out).cut, nearest_corner_threshold(y, held_out[:, 1])
        rates.append([[np.mean(fresh[is_case] >= cut), np.mean(fresh[~is_case] < cut)] for cut in cuts])
    return [*np.mean(rates, axis=(0, 2)), *np.ptp(rates, axis=2).mean(axis=0)]


def main():
    table, rates = {}, {}
    for kind in KINDS:
        (blocks, tables, labels), table[kind.name] = default_tables(kind), {}
        for name, (classifier, families) in candidates(blocks).items():
            pipeline = classifier_pipeline(classifier, [blocks[family] for family in families])
            X, areas = np.hstack([tables[family] for family in families]), []
            for train in training_draws(kind, 20):
                rest = np.delete(np.arange(2 * POOL), train)
                areas.append(
                    auc(labels[rest], pipeline.fit(X[train], labels[train]).predict_proba(X[rest])[:, 1])
                )
            table[kind.name][name] = np.mean(areas)
        rates[kind.name] = thresholds(kind, blocks, tables, labels)
    rows = ["Mean of both, calibrated", "  corner", "Distance, calibrated", "  corner"]
    for found in (pd.DataFrame(table), pd.DataFrame(rates, rows)):
        print(found.assign(mean=found.mean(axis=1)).round(3).to_string())


if __name__ == "__main__":
    main()
