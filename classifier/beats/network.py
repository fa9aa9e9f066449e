"""A small neural network, evaluated from plain arrays."""

from dataclasses import dataclass

import numpy as np

from classifier.beats.arrays import Floats


@dataclass(frozen=True)
class Network:
    """Rectified hidden layers and a linear output. The scaling of the inputs is folded into the first layer."""

    weights: tuple[Floats, ...]
    biases: tuple[Floats, ...]

    def hidden(self, inputs: Floats) -> Floats:
        for weights, bias in zip(self.weights[:-1], self.biases[:-1], strict=True):
            inputs = inputs @ weights
            inputs += bias
            np.maximum(inputs, np.zeros_like(bias), out=inputs)  # twice as fast as against a scalar
        return inputs

    def output(self, hidden: Floats) -> Floats:
        return hidden @ self.weights[-1] + self.biases[-1]

    def __call__(self, inputs: Floats) -> Floats:
        return self.output(self.hidden(inputs))


def sigmoid(logits: Floats) -> Floats:
    return 1 / (1 + np.exp(-np.clip(logits, -12, 12)))


def softmax(logits: Floats) -> Floats:
    odds = np.exp(np.maximum(logits - logits.max(axis=1, keepdims=True), -30))
    return odds / odds.sum(axis=1, keepdims=True)
