import type { IdsSlice, WaveSlice } from '../checkpoint.ts';
import { joinSplits } from '../splits.ts';
import type { IdLists } from '../work.ts';
import { type Phase, requeueWork, retryUnanswered, takeWaiting, throwIfRefused } from './phase.ts';

// A record with no id is given one that is made from its position, and another record may already have that very id.
// So a source that has both made ids and given ids of the same form gets one task, which looks for a clash before any
// step is paid for.

export const idsPhase: Phase<WaveSlice & IdsSlice> = {
  async begin({ checkpoint }) {
    const has = (kind: keyof IdLists) => checkpoint.ids.some((lists) => lists[kind].length > 0);
    if (has('made') && has('given')) checkpoint.waiting.push({ kind: 'ids', tries: 0 });
    return undefined;
  },

  async plan({ checkpoint, splits }) {
    const all = await splits();
    const lists = checkpoint.ids.map((ids) => ({ ...ids, split: joinSplits(all, ids.first, ids.last) }));
    return takeWaiting(checkpoint).map((work) => ({ work, task: { kind: 'ids', splits: lists } }));
  },

  async accept({ checkpoint }, wave) {
    const remainders = wave.map((returned) => {
      throwIfRefused(returned.result);
      return returned.result ? { again: [] } : retryUnanswered(returned, 'Checking the ids');
    });
    return requeueWork(checkpoint, remainders);
  },

  isDone: ({ waiting }) => waiting.length === 0,
};
