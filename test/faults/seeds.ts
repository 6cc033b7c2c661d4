// One seed for each fault in `npm run test:system`, and 200 in `npm run test:faults`. FAULT_SEEDS=17 or 1-50 picks others.
import fc from 'fast-check';

/** The seeds to run, each with the name of its fault. */
export function seedsFor(names) {
  const range = process.env.FAULT_SEEDS ?? (process.env.MODE === 'faults' ? '1-200' : `1-${names.length}`);
  const [first, last = first] = range.split('-').map(Number);
  return Array.from({ length: last - first + 1 }, (_, index) => [first + index, names[(first + index) % names.length]]);
}

/** A function that gives a seed's next number from 1 to n. */
export function picker(seed) {
  const numbers = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 1000 });
  return (n) => (numbers.pop() % n) + 1;
}
