/** Parameters for `fc.assert`: the same few cases every time. */
export const seeded = { seed: 20_261_220, numRuns: 100 };
