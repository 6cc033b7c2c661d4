"""Trains the tagger on the teacher's probabilities, in the folder that train-tagger.ts prepared.

models/tagger/tagger-graph.ts writes the same network for ONNX Runtime.
"""

import json
import random
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import save_file
from torch import Tensor, nn
from torch.nn import functional as F
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

EPOCHS = 8
RATE = 4e-3
WEIGHT_DECAY = 0.05
BATCH_WORDS = 1200
DROPOUT = 0.2
# How often a word's own vector is hidden, so that the tagger also learns to do without it.
WORD_DROPOUT = 0.3
# How often each casing of lessons.ts is drawn: as written, two styles of Title Case, a headline in capitals, and the
# whole text in capitals or in lower case.
ARTICLE_CASINGS = [0.66, 0.1, 0.1, 0.07, 0.04, 0.03]
HEADLINE_CASINGS = [0.4, 0.18, 0.2, 0.17, 0, 0.05]
HEADLINE_WORDS = 30


@dataclass
class Lesson:
    """One text. Each tensor has a row for each word, and `shapes` has such a tensor for each casing."""

    states: Tensor
    ids: Tensor
    shapes: Tensor
    targets: Tensor


def read_lessons(folder: Path, name: str, task: dict) -> list[Lesson]:
    def read(path: Path | str, dtype: type) -> Tensor:
        return torch.from_numpy(np.fromfile(path, dtype))

    lengths = read(folder / f"{name}.lengths", np.int32).tolist()
    states = torch.cat([read(path, np.int16) for path in task["states"][name]]).view(torch.bfloat16)
    sizes = task["sizes"]
    columns = [
        states.view(-1, sizes["states"]),
        read(folder / f"{name}.ids", np.int32),
        read(folder / f"{name}.shapes", np.uint8).view(-1, sizes["shape"]),
        read(folder / f"{name}.targets", np.float32).view(-1, sizes["tags"]),
    ]
    casings = len(ARTICLE_CASINGS)
    splits = [lengths, lengths, [casings * length for length in lengths], lengths]
    rows = zip(*(column.split(split) for column, split in zip(columns, splits, strict=True)), strict=True)
    return [Lesson(states, ids, shapes.unflatten(0, (casings, -1)), targets) for states, ids, shapes, targets in rows]


class Tagger(nn.Module):
    def __init__(self, sizes: dict[str, int], capitals: Tensor):
        super().__init__()
        self.register_buffer("capitals", capitals)
        self.words = nn.Embedding(len(capitals), sizes["word"])
        nn.init.zeros_(self.words.weight)
        self.from_states = nn.Linear(sizes["states"], sizes["projection"])
        self.from_word = nn.Linear(sizes["shape"] + capitals.shape[1] + sizes["word"], sizes["projection"])
        self.lstm = nn.LSTM(sizes["projection"], sizes["memory"], batch_first=True, bidirectional=True)
        self.hidden = nn.Linear(2 * sizes["memory"] + sizes["projection"], sizes["hidden"])
        self.tags = nn.Linear(sizes["hidden"], sizes["tags"])

    def drop(self, values: Tensor) -> Tensor:
        """Dropout with one mask for all the words of a text. A mask for each word would take a third of the time."""
        return values * F.dropout(torch.ones_like(values[:, :1]), DROPOUT, self.training)

    def forward(self, states: Tensor, ids: Tensor, shapes: Tensor) -> Tensor:
        words = self.words(ids)
        if self.training:
            words = words * (torch.rand(*ids.shape, 1) > WORD_DROPOUT)
        word = torch.cat([shapes, self.capitals[ids], words], 2)
        projected = self.drop(F.relu(self.from_states(self.drop(states)) + self.from_word(word)))
        context = self.drop(self.lstm(projected)[0])
        return self.tags(F.relu(self.hidden(torch.cat([context, projected], 2))))

    def export(self) -> dict[str, Tensor]:
        """Its weights, with the LSTM's as ONNX wants them: both directions in one tensor, and the gates in its order."""
        weights = self.state_dict()

        def gates(name: str) -> Tensor:
            directions = [weights.pop(f"lstm.{name}_l0{suffix}") for suffix in ("", "_reverse")]
            return torch.stack([values.unflatten(0, (4, -1))[[0, 3, 1, 2]].flatten(0, 1) for values in directions])

        weights["lstm.inputs"], weights["lstm.recurrence"] = gates("weight_ih"), gates("weight_hh")
        weights["lstm.biases"] = torch.cat([gates("bias_ih"), gates("bias_hh")], 1)
        return weights


def batches_of(lessons: list[Lesson]) -> list[list[Lesson]]:
    """Shuffled batches whose texts have one length, so that nothing is padded."""
    by_length = defaultdict(list)
    for lesson in random.sample(lessons, len(lessons)):
        by_length[len(lesson.ids)].append(lesson)
    batches = []
    for length, group in by_length.items():
        count = -(-len(group) * length // BATCH_WORDS)
        batches += [group[start::count] for start in range(count)]
    return random.sample(batches, len(batches))


def loss_of(tagger: nn.Module, batch: list[Lesson], recase: bool) -> Tensor:
    """The cross-entropy against the teacher, summed over the words."""
    shares = ARTICLE_CASINGS if len(batch[0].ids) > HEADLINE_WORDS else HEADLINE_CASINGS
    casings = random.choices(range(len(shares)), shares, k=len(batch)) if recase else [0] * len(batch)
    logits = tagger(
        torch.stack([lesson.states for lesson in batch]).float(),
        torch.stack([lesson.ids for lesson in batch]),
        torch.stack([lesson.shapes[casing] for lesson, casing in zip(batch, casings, strict=True)]).float(),
    )
    return -(logits.log_softmax(2) * torch.stack([lesson.targets for lesson in batch])).sum()


def main(folder: Path) -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    random.seed(0)
    torch.manual_seed(0)
    task = json.loads((folder / "task.json").read_text())
    training, held_out = (read_lessons(folder, name, task) for name in ("training", "heldOut"))
    capitals = torch.from_numpy(np.fromfile(folder / "capitals", np.float32)).view(-1, task["sizes"]["capitals"])

    tagger = Tagger(task["sizes"], capitals)
    average = AveragedModel(tagger, multi_avg_fn=get_ema_multi_avg_fn(0.98)).eval()
    epochs = [batches_of(training) for _ in range(EPOCHS)]
    optimizer = torch.optim.AdamW(tagger.parameters(), RATE, weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, RATE, sum(map(len, epochs)), pct_start=0.05, anneal_strategy="linear", cycle_momentum=False
    )
    for epoch, batches in enumerate(epochs, 1):
        for step, batch in enumerate(batches):
            optimizer.zero_grad()
            (loss_of(tagger, batch, recase=True) / BATCH_WORDS).backward()
            nn.utils.clip_grad_norm_(tagger.parameters(), 1.0)
            optimizer.step()
            schedule.step()
            if step % 5 == 0:
                average.update_parameters(tagger)
        with torch.no_grad():
            loss = sum(loss_of(average, batch, recase=False) for batch in batches_of(held_out))
        words = sum(len(lesson.ids) for lesson in held_out)
        print(f"Epoch {epoch} of {EPOCHS}: a loss of {loss / words:.4f} on the held-out texts", file=sys.stderr)
    save_file(average.module.export(), folder / "trained.safetensors")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
