// Each fault disturbs one run, and calls `struck` when it does. `pick(n)` gives a seeded number from 1 to n.
import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';

/** A run of the harness's table makes more writes to Postgres than this, more tasks, and more batches. */
export const [WRITES, TASKS, BATCHES] = [1000, 40, 34];

/** An `around` that lets `disturb` deliver the n-th task of some kinds. */
function atNth(n, kinds, disturb) {
  let seen = 0;
  return (task, deliver, event) =>
    (!kinds || kinds.includes(task)) && ++seen === n ? disturb(deliver, event, task) : deliver();
}

const onWire = (strike) => (scene) => {
  let [striking, tries] = [undefined, 0];
  scene.wire.trap(scene.pick(WRITES), scene.pick(2) === 1, () => {
    scene.struck();
    striking = Promise.resolve(strike(scene));
    return striking;
  });
  return scene.machine.run({
    async around(_task, deliver) {
      // Retries do not wait here, so this stands for their waits: two may meet the outage, and the third outlasts it.
      if (striking && ++tries > 2) await striking;
      return deliver();
    },
  });
};

export const faults = {
  'an executor is killed': ({ machine, pick, struck }) =>
    machine.run({
      around: atNth(pick(BATCHES), ['Execute'], async (deliver) => {
        const delivery = deliver();
        delivery.catch(() => {});
        await setTimeout(pick(12));
        struck();
        await machine.kill('executors');
        return delivery;
      }),
    }),

  'Check, Partition or Reduce is killed': onWire(({ machine }) => machine.kill('control')),

  'a connection is cut': onWire(() => {}),

  'Postgres restarts': onWire(async ({ postgres, pick }) => {
    await postgres.stop(pick(2) === 1 ? 'immediate' : 'fast');
    await postgres.start();
  }),

  async 'the whole run is killed'({ command, wire, pick, struck }) {
    const { child, done } = command(['run'], wire.url);
    const target = pick(2) === 1 ? child.pid : -child.pid;
    wire.trap(pick(WRITES), pick(2) === 1, () => {
      struck();
      process.kill(target, 'SIGKILL');
    });
    await done;
  },

  'tasks are delivered twice, in turn or at once': ({ machine, pick, struck }) =>
    machine.run({
      async around(_task, deliver) {
        struck();
        const answers = pick(2) === 1 ? [await deliver(), await deliver()] : await Promise.all([deliver(), deliver()]);
        return answers[pick(2) - 1];
      },
    }),

  async 'tasks are delivered again late'({ machine, pick, struck }) {
    const past = [];
    const replay = () => (struck() && past.length > 0 ? past[pick(past.length) - 1]().catch(() => {}) : undefined);
    const run = await machine.run({
      async around(task, deliver) {
        await replay();
        // A late Check and then a late Partition would be a run of their own, whose claims expire like any other's.
        if (task !== 'Check') past.push(deliver);
        return deliver();
      },
    });
    for (let late = 0; late < 5; late += 1) await replay();
    return run;
  },

  'claims expire and another run takes them': ({ machine, sql, pick, struck }) =>
    machine.run({
      around: atNth(pick(TASKS), undefined, async (deliver) => {
        struck();
        await sql('UPDATE pressrun.claims SET expires_at = now()');
        await machine.run({ input: { limit: pick(40) } });
        return deliver();
      }),
    }),

  'work objects vanish': ({ machine, pick, struck }) =>
    machine.run({
      around: atNth(pick(3), ['Reduce'], async (deliver) => {
        struck();
        await machine.work.delete((await machine.work.list('')).filter((_, index) => index === 0 || pick(3) > 1));
        return deliver();
      }),
    }),

  async 'the work store fails'({ machine, project, pick, struck }) {
    const [work, aside] = [project.path('.pressrun/work'), project.path('aside')];
    const [from, lasts] = [pick(TASKS), pick(12)];
    let [seen, failing] = [0, false];
    const setFailing = (wanted) => {
      if (wanted === failing) return;
      failing = wanted;
      mkdirSync(failing ? work : aside, { recursive: true });
      if (!failing) rmSync(work);
      renameSync(...(failing ? [work, aside] : [aside, work]));
      if (failing && struck()) writeFileSync(work, 'A file where the folder was.');
    };
    // One at a time, so that no task makes the folder again while it is being swapped.
    let last = Promise.resolve();
    const run = await machine.run({
      around(_task, deliver) {
        const delivery = last.then(() => {
          seen += 1;
          setFailing(seen >= from && seen < from + lasts);
          return deliver();
        });
        last = delivery.catch(() => {});
        return delivery;
      },
    });
    setFailing(false);
    return run;
  },
};
