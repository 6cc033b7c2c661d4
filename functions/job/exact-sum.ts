// Shewchuk's exact summation. Rounded subtotals would depend on how the rows are cut into batches and on which batch
// ends first. So a sum is kept as terms: a few floats whose bits do not overlap, smallest first, and whose true total
// is that of all the values added. Only that total is rounded.

/** The terms of the sum of some values, which may themselves be the terms of other sums. */
export function exactTerms(values: number[]): number[] {
  const terms: number[] = [];
  for (const value of values) {
    let [carried, kept] = [value, 0];
    for (const term of terms) {
      const sum = carried + term;
      const lost = roundingError(sum, carried, term);
      // After an overflow the error is not a number, and keeping it would make the terms grow without end.
      if (lost !== 0 && Number.isFinite(lost)) terms[kept++] = lost;
      carried = sum;
    }
    terms[kept] = carried;
    terms.length = kept + 1;
  }
  return terms;
}

/** The float that is nearest to the total of some terms. It is not finite if the sum overflowed. */
export function roundedTotal(terms: number[]): number {
  const left = [...terms];
  let [sum, lost] = [0, 0];
  while (lost === 0 && left.length > 0) {
    const [before, term] = [sum, left.pop() ?? 0];
    sum = before + term;
    lost = roundingError(sum, before, term);
  }
  // Correct the half-to-even rounding: the smaller terms may show that the total is not exactly halfway.
  const beyond = sum + 2 * lost;
  return Math.sign(left.at(-1) ?? 0) === Math.sign(lost) && beyond - sum === 2 * lost ? beyond : sum;
}

/** What `sum`, the float nearest to `a + b`, lacks of their true total. That is itself a float. */
function roundingError(sum: number, a: number, b: number): number {
  return Math.abs(a) < Math.abs(b) ? a - (sum - b) : b - (sum - a);
}
