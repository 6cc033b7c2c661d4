/**
 * The turns to take, one after another. The order is reversed in every other round, so that a machine whose speed
 * drifts favours nobody. Everyone has a first turn. Later ones go to the contenders in their order, for as long as all
 * would end within `limit` seconds of the process's start.
 */
export function* schedule<Contender>(contenders: Contender[], rounds: number, limit: number) {
  const turnSeconds = new Map<Contender, number>();

  for (let round = 1; round <= rounds; round++) {
    let allowance = Math.max(0, limit - process.uptime()) / (rounds - round + 1);
    const chosen = contenders.filter((contender) => {
      const seconds = turnSeconds.get(contender) ?? 0;
      if (seconds > allowance) return false;
      allowance -= seconds;
      return true;
    });
    for (const contender of round % 2 === 1 ? chosen : chosen.toReversed()) {
      const started = process.uptime();
      yield { contender, round };
      turnSeconds.set(contender, process.uptime() - started);
    }
  }
}
