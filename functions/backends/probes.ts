/**
 * A probe is one of these ordinary texts, which any working model accepts, sent to learn whether a backend works.
 * `probe-vectors.json` holds the default encoder's vectors of them, which scripts/probe-vectors.ts writes.
 */
export const PROBES = [
  'Shares rose on Monday after the central bank cut interest rates and two large retailers reported record profits.',
  'The visitors lost the cup final 3-1, and their goalkeeper will miss the rest of the season with a broken wrist.',
  'Doctors warn of a hard winter as flu spreads. Hospitals in Zürich have asked staff to cancel their holidays!',
] as const;
