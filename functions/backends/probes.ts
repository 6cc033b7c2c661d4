/**
 * A probe is one of these ordinary texts, which any working model accepts, sent to learn whether a backend works.
 * `probe-vectors.json` holds the default encoder's vectors of them, which scripts/probe-vectors.ts writes.
 */
export const PROBES = [
  'Shares rose on Monday after the central bank cut interest rates and two large retailers reported record profits.',
  'The visitors lost the cup final 3-1, and their goalkeeper will miss the rest of the season with a broken wrist.',
  'Doctors warn of a hard winter as flu spreads. Hospitals in Zürich have asked staff to cancel their holidays!',
] as const;

/** No two are on one subject. */
const PASSAGES = [
  'The orchestra opened its season with a symphony that had not been played for a hundred years.',
  'Farmers expect a poor wheat harvest after the driest summer that the valley has ever known.',
  'A jury found the former banker guilty of fraud, and the judge sent him to prison for nine years.',
  'Astronomers have found water vapour on a distant planet with a new telescope in orbit.',
  'The airline cancelled hundreds of flights when its pilots went on strike over their pay.',
  'Bake the pastry until it is golden, and serve it warm with honey, figs and whipped cream.',
  'Voters go to the polls on Sunday to elect a new parliament after the coalition collapsed.',
  'The tennis champion saved three match points and won the final in the fifth set.',
  'Hackers stole millions of passwords through a flaw in the software of mobile phones.',
  'Divers counted fewer sharks and turtles on the coral reef than in any year before.',
  'Teachers say that pupils read better when the school library stays open after lessons.',
  'Archaeologists dug up bronze swords and gold coins from the tomb of an ancient king.',
];

/**
 * A probe that shows how much of a text a server reads. It changes its subject every few sentences, so its vector
 * depends strongly on where it is cut.
 */
export const LONG_PROBE = PASSAGES.flatMap((passage) => [passage, passage, passage]).join(' ');
