// Writes the shipped models: the branch and both heads. docs/models.md describes the method.
import { writeFileSync } from 'node:fs';
import { Command } from 'commander';
import { messageOf } from '../../functions/errors.ts';
import { branchAt, loadEncoder } from '../../functions/inference/encoder.ts';
import { featuresOf } from '../../functions/inference/features.ts';
import { applyHead, type Head } from '../../functions/inference/head.ts';
import { formatHead } from '../../functions/inference/head-file.ts';
import { shippedBranch, shippedHead } from '../../installation/paths.ts';
import { branchGraph, branchId } from '../encoder/branch-graph.ts';
import { compileEncoder } from '../encoder/compile.ts';
import { sha256 } from '../encoder/model.ts';
import { evaluate, groupBy } from '../training/evaluation.ts';
import { assembleHead, type ReadStory } from './assemble-head.ts';
import { readSets } from './data.ts';
import { trainBranch } from './train-branch.ts';

function printHeldOut(name: 'topic' | 'sentiment', head: Head, heldOut: ReadStory[]): void {
  const labelled = heldOut.filter((story) => story[name]);
  const rows = [...groupBy(labelled, ({ set }) => set)].map(([set, stories]) => {
    const { rows, accuracy, macroF1, opposite, calibrationError } = evaluate(
      stories.map((story) => ({ actual: story[name] ?? '', ...applyHead(head, story.text, story.features) })),
    );
    const figures = Object.entries({ rows, accuracy, macroF1, opposite, calibrationError });
    return [set, Object.fromEntries(figures.map(([figure, value]) => [figure, value && Number(value.toFixed(3))]))];
  });
  console.log(`Wrote ${shippedHead(name)}. On the held-out texts:`);
  console.table(Object.fromEntries(rows));
}

async function rebuild(dataFolder: string): Promise<void> {
  const sets = readSets(dataFolder);
  const encoder = await loadEncoder(compileEncoder({}));
  const weights = await trainBranch(sets, encoder);
  const graph = branchGraph(weights);
  writeFileSync(shippedBranch(), graph);

  // Scores are calibrated on what the int8 branch really gives, not on what PyTorch gave.
  const branch = branchAt(shippedBranch(), branchId(sha256(graph)));
  const heldOut: ReadStory[] = [];
  for (const { name, stories } of sets) {
    for (const story of stories.filter((each) => each.heldOut)) {
      const encoding = await encoder.encode(story.text);
      const features = { ...featuresOf(story.text, encoding), ...(await branch.read(encoding)) };
      heldOut.push({ ...story, set: name, features });
    }
  }
  for (const name of ['topic', 'sentiment'] as const) {
    const head = { encoder: encoder.id, branch: branch.id, ...assembleHead(name, weights, sets, heldOut) };
    writeFileSync(shippedHead(name), formatHead(head));
    printHeldOut(name, head, heldOut);
  }
}

const program = new Command('npm run train:heads --')
  .argument('<data>', 'the folder of public data, laid out as docs/models.md says')
  .action(rebuild);
await program.parseAsync().catch((error) => program.error(messageOf(error)));
