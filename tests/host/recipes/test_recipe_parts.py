"""Selectors, classifiers and fusion rules, against scikit-learn, SciPy and the boosting libraries."""

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import pearsonr
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier, GradientBoostingClassifier
from sklearn.feature_selection import f_classif
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import QuantileTransformer
from sklearn.utils.estimator_checks import check_estimator

from browline import BrowlineError, recipes
from browline.recipes import affine_maps, classifiers, ensembles, selection
from browline.recipes.atom_search import atom_search
from browline_export.model.ops import Context

ENSEMBLES = {
    "forest": classifiers.random_forest,
    "extra trees": lambda: ExtraTreesClassifier(5, max_depth=4, random_state=0),
    "adaboost": classifiers.adaboost,
    "gradient boosting": lambda: GradientBoostingClassifier(n_estimators=5, random_state=0),
    "xgboost": classifiers.xgboost,
    "lightgbm": classifiers.lightgbm,
}


def problem(classes=2, rows=300):
    """Of 20 features, the first three tell the class."""
    return make_classification(
        rows,
        20,
        n_informative=3,
        n_redundant=0,
        n_classes=classes,
        n_clusters_per_class=1,
        class_sep=1.5,
        shuffle=False,
        random_state=2,
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "part",
    [
        recipes.ShrinkageLDA(),
        recipes.SparseSVM(),
        recipes.MeasurePCA(),
        recipes.RSquared(),
        recipes.BestMeasure(),
        recipes.AtomSearch(atoms=3, rounds=2),
    ],
    ids=lambda part: type(part).__name__,
)
def test_a_part_keeps_scikit_learns_conventions(part):
    results = check_estimator(part, on_fail=None, on_skip=None)
    assert len(results) > 30
    assert [each["check_name"] for each in results if each["status"] == "failed"] == []


def test_parts_work_in_a_scikit_learn_pipeline():
    pipeline = make_pipeline(recipes.RSquared(3), recipes.MeasurePCA(), recipes.ShrinkageLDA())
    assert cross_val_score(pipeline, *problem()).mean() > 0.85


def test_r_squared_is_pearsons_for_two_classes_and_ranks_as_anova_for_more():
    x, y = problem()
    np.testing.assert_allclose(recipes.RSquared().fit(x, y).scores_, pearsonr(x, y[:, None]).statistic ** 2)
    x, y = problem(3)
    kept = recipes.RSquared(5).fit(x, y).get_support(indices=True)
    assert set(kept) == set(np.argsort(f_classif(x, y)[0])[-5:])


def test_pca_is_scikit_learns_for_each_measure_and_leaves_those_it_skips():
    x, measures = problem()[0], np.repeat(["power", "locking 4", "mean"], [8, 5, 7])
    ours = recipes.MeasurePCA(skip=("locking",)).fit_transform(x, measures=measures)
    theirs = [
        PCA().fit_transform(x[:, :8]),
        x[:, 8:13] - x[:, 8:13].mean(axis=0),
        PCA().fit_transform(x[:, 13:]),
    ]
    np.testing.assert_allclose(np.abs(ours), np.abs(np.hstack(theirs)), atol=1e-9)


@pytest.mark.parametrize("selector", [selection.l1_selection(4), recipes.AtomSearch()], ids=["l1", "atoms"])
def test_a_selector_keeps_what_tells_the_class_and_drops_most_noise(selector):
    x, y = problem()
    kept = selector.fit(x, y).get_support()
    assert kept[f_classif(x, y)[0].argmax()]
    assert kept[3:].sum() <= 8


def test_the_best_measure_is_the_one_that_tells_the_class():
    x, y = problem()
    selector = recipes.BestMeasure().fit(x[:, ::-1], y, measures=np.repeat(list("abcde"), 4))
    assert (selector.measure_, selector.get_support(indices=True).tolist()) == ("e", [16, 17, 18, 19])


def test_inner_validation_is_not_fooled_by_copies_of_a_trial():
    random, trials = np.random.default_rng(0), np.arange(40).repeat(10)
    labels = trials % 2
    fingerprints = random.normal(size=(40, 60))[trials]
    x = np.column_stack([fingerprints, labels + random.normal(size=400)])
    measures = np.array(["fingerprint"] * 60 + ["weak"])
    assert recipes.BestMeasure().fit(x, labels, measures=measures).measure_ == "fingerprint"
    assert recipes.BestMeasure().fit(x, labels, trials, measures).measure_ == "weak"


def test_atom_search_beats_as_many_random_tries():
    def bowl(points):
        return ((points - 0.3) ** 2).sum(axis=-1)

    random = np.random.default_rng(0)
    assert bowl(atom_search(bowl, 10, 20, 50, random)) < bowl(random.random((20 * 50, 10))).min() / 2


def test_votes_weigh_by_accuracy_above_chance():
    random, labels = np.random.default_rng(0), np.arange(4000) % 2
    margins = np.array([1.28, 0.52, 0])[:, None] * (2 * labels - 1) + random.normal(size=(3, 4000))
    scores = np.column_stack([side * each for each in margins for side in (-1, 1)])
    vote = recipes.AccuracyVote().fit(scores, labels)
    np.testing.assert_allclose(vote.weights_, [2 / 3, 1 / 3, 0], atol=0.03)  # accuracies 0.9, 0.7 and 0.5
    np.testing.assert_allclose(vote.predict_proba(scores).sum(axis=1), 1)
    assert np.mean(vote.predict(scores) == labels) > 0.89


def test_what_a_board_cannot_run_is_refused():
    x, y = problem()
    with pytest.raises(BrowlineError, match="QuantileTransformer is not linear"):
        affine_maps.of_transformer(QuantileTransformer(n_quantiles=10).fit(x), x)
    with pytest.raises(BrowlineError, match="cannot run KNeighborsClassifier"):
        ensembles.of_ensemble(KNeighborsClassifier().fit(x, y), x, 2)


def around_the_splits(op, rows):
    """For each split, rows whose feature is on it, or an ulp of either width to one side."""
    probes = []
    for feature, threshold in zip(op.features, op.thresholds, strict=True):
        single = np.float32(threshold)
        values = [threshold, *np.nextafter(threshold, [-np.inf, np.inf])]
        for value in [*values, single, *np.nextafter(single, np.float32([-np.inf, np.inf]))]:
            probes.append(rows.copy())
            probes[-1][:, feature] = value
    return np.vstack(probes)


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("name", ENSEMBLES)
def test_trees_give_their_librarys_probabilities_even_an_ulp_from_a_split(name, classes):
    x, y = problem(classes)
    fitted = ENSEMBLES[name]().fit(x, y)
    op = ensembles.of_ensemble(fitted, x, classes)
    probes = around_the_splits(op, x[::30])
    scores = op.apply(probes, Context())
    if name in ("forest", "extra trees"):
        ours = scores + 1 / classes
    else:
        ours = softmax(scores / (classes - 1 if name == "adaboost" else 1), axis=1)
    np.testing.assert_allclose(ours, fitted.predict_proba(probes), atol=1e-5)


@pytest.mark.parametrize(("rows", "features", "classes"), [(60, 8, 2), (12, 30, 3), (20, 1, 2)])
def test_shrinkage_lda_is_that_of_scikit_learn(rows, features, classes):
    labels = np.arange(rows) % classes
    x = np.random.default_rng(0).normal(labels[:, None], np.arange(1, features + 1), (rows, features))
    x[:, 3:4] = 0.1  # a constant
    ours = recipes.ShrinkageLDA().fit(x, labels)
    theirs = LinearDiscriminantAnalysis("lsqr", "auto", np.full(classes, 1 / classes)).fit(x, labels)
    np.testing.assert_allclose(ours.decision_function(x), theirs.decision_function(x), atol=1e-9)
