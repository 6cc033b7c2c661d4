/** Gives numbers from 0 up to 1. */
export type Random = () => number;

/** The same stream on every machine, so that the same rows always make the same head. Marsaglia's xorshift. */
export function seededRandom(): Random {
  let state = 0x2545f491;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

export function shuffled<Member>(members: Member[], random: Random): Member[] {
  return members
    .map((member) => ({ member, place: random() }))
    .sort((a, b) => a.place - b.place)
    .map(({ member }) => member);
}
