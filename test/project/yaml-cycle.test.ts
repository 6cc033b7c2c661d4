import { expect, it } from 'vitest';
import { findYamlCycle } from '../../project/config.ts';

it.each([
  ['jobs: { j: { steps: [clean, &s { use: ./s.mjs, me: *s }] } }', 'jobs.j.steps[1].me'],
  ['a: &a [1, [*a]]', 'a[1][0]'],
  ['a: &a { b: { <<: *a } }', 'a.b.<<'],
  ['&all { a: *all }', 'a'],
  ['a: &a { n: 1 }\nb: [*a, { <<: *a }]', undefined],
  ['a: &a { b: &a 1, c: *a }', undefined],
])('finds the cycle of %j at %s', (text, key) => {
  expect(findYamlCycle(text)).toBe(key);
});
