// Faults that strike while the executors have one wave and Reduce or Partition is at another.
import { namedError } from '../../functions/errors.ts';
import { abandonRuns } from '../../functions/machine/finish.ts';
import { HISTORY_LIMIT } from '../../functions/machine/limits.ts';

/** Partition and Reduce each run beside a Map twice in a run of the harness's table. */
const OVERLAPS = 2;
/** About how many writes to Postgres Reduce makes for a full wave. */
const REDUCE_WRITES = 410;

const isBesideMap = (task, { state }) =>
  (task === 'Reduce' && state.run.behind) || (task === 'Partition' && state.run.batches.length > 0);

/**
 * An `around` that lets `disturb` deliver a task of some kinds that runs beside a Map. Every Map keeps its last batch
 * back until the tasks beside it are done, so that both waves are surely in flight.
 */
function besideMap({ pick, struck }, kinds, disturb) {
  const n = pick(OVERLAPS * kinds.length);
  let [seen, held] = [0, undefined];
  return async (task, deliver, event) => {
    if (task === 'Execute' && event.batch === held?.batch) await held.promise;
    const strikes = kinds.includes(task) && isBesideMap(task, event) && ++seen === n;
    if (strikes) return struck() && disturb(deliver, event, task).finally(held.resolve);
    const result = await deliver();
    if (task === 'Execute' || (result.next === 'Partition' && result.wave !== 'ready')) return result;
    held?.resolve();
    if (result.wave === 'ready' && seen < n) held = { batch: result.run.batches.at(-1), ...Promise.withResolvers() };
    return result;
  };
}

const BOTH = ['Partition', 'Reduce'];

export const faults = {
  'a task beside the Map fails for good, before or after its work': (scene) =>
    scene.machine.run({
      around: besideMap(scene, BOTH, async (deliver) => {
        if (scene.pick(2) === 1) await deliver();
        throw namedError('TypeError', 'This is never retried.');
      }),
    }),

  'Reduce fails for good in the middle of a wave, beside the Map': (scene) =>
    scene.machine.run({
      around: besideMap(scene, ['Reduce'], async (deliver) => {
        scene.wire.trap(scene.pick(REDUCE_WRITES), scene.pick(2) === 1, () => scene.machine.kill('control'));
        await deliver().catch(() => {});
        scene.wire.disarm();
        throw namedError('TypeError', 'This is never retried.');
      }),
    }),

  async 'the execution is aborted with two waves in flight, and its tasks go on'(scene) {
    const { machine, wire, pick } = scene;
    const [stop, deliveries] = [new AbortController(), []];
    const abort = besideMap(scene, BOTH, async (deliver, { state }) => {
      const delivery = deliver().catch(() => {});
      await Promise.race([wire.passed(pick(REDUCE_WRITES)), delivery]);
      stop.abort();
      await abandonRuns(machine, state.run.id, { name: 'Aborted', message: 'It was stopped.' });
      return delivery;
    });
    const around = (...task) => deliveries[deliveries.push(abort(...task)) - 1];
    const run = await machine.run({ around, signal: stop.signal });
    // The local engine goes on to launch the items of an aborted Map.
    while (deliveries.length > 0) await Promise.allSettled(deliveries.splice(0)).then(() => new Promise(setImmediate));
    return run;
  },

  'the claims of both waves expire, and another run takes some': (scene) =>
    scene.machine.run({
      around: besideMap(scene, BOTH, async (deliver) => {
        await scene.sql('UPDATE pressrun.claims SET expires_at = now()');
        const rival = scene.machine.run({ input: { limit: scene.pick(64) } });
        if (scene.pick(2) === 1) await rival;
        return deliver().finally(() => rival);
      }),
    }),

  'executors crash in waves that overlap'({ machine, pick, struck }) {
    // The rows of one batch wait for the fresh ones, and those of more go first.
    const doomed = Array.from({ length: pick(3) }, () => pick(32));
    return machine.run({
      around: (task, deliver, { batch }) =>
        task === 'Execute' && doomed.includes(batch) && struck()
          ? Promise.reject(namedError('Runtime.ExitError', 'It crashed.'))
          : deliver(),
    });
  },

  'tasks beside the Map run short of time'({ machine, pick, struck }) {
    const hurries = (task, event) => isBesideMap(task, event) && (struck() === 1 || pick(2) === 1);
    return machine.run({
      around: (task, deliver, event) => (hurries(task, event) ? machine.hurried(task, event) : deliver()),
    });
  },

  'the history nears its limit with two waves in flight': (scene) =>
    scene.machine.run({
      around: besideMap(scene, BOTH, async (deliver, event, task) => {
        const late = { ...event, state: { ...event.state, events: HISTORY_LIMIT - 300 } };
        return scene.pick(2) === 1 ? deliver(late) : scene.machine.hurried(task, late);
      }),
    }),
};
