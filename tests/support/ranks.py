"""Work for every rank that reports what each of them saw."""

from dataclasses import dataclass

import torch

from pipelines.models.neural.training import Learner


@dataclass
class Observed:
    lessons: list

    def __call__(self):
        """For each job and rank: the batches that it trained on, its weights, and its result."""
        shard, results = Learner.shard, []
        for job in self.lessons:
            seen = []

            def watched(learner, batch, seen=seen):
                rows = shard(learner, batch)
                seen.extend([rows] * learner.trainer.training)
                return rows

            Learner.shard = watched
            try:
                result = job()
            finally:
                Learner.shard = shard
            own = (seen, job.network.state_dict(), result)
            ranks = [own] * job.ranks
            if job.ranks > 1:
                torch.distributed.all_gather_object(ranks, own)
            results.append(ranks)
        return results
