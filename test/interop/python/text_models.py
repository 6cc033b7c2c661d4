"""scikit-learn pipelines from a text to a label, and their export by skl2onnx."""

from skl2onnx import to_onnx
from skl2onnx.common.data_types import StringTensorType
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

PIPELINES = {
    "logistic": lambda: make_pipeline(TfidfVectorizer(ngram_range=(1, 2)), LogisticRegression(C=10)),
    "bayes": lambda: make_pipeline(CountVectorizer(stop_words="english"), MultinomialNB()),
    "svm": lambda: make_pipeline(TfidfVectorizer(), LinearSVC(random_state=0)),
}


def fit(kind, examples):
    return PIPELINES[kind]().fit([row["text"] for row in examples], [row["label"] for row in examples])


def export(pipeline, shape=(None, 1), options=None):
    inputs = [("text", StringTensorType(list(shape)))]
    return to_onnx(pipeline, initial_types=inputs, options={id(pipeline[-1]): options or {}})
