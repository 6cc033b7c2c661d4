import { cpus } from 'node:os';
import { messageOf } from '../../functions/errors.ts';
import type { CorpusArticle } from '../corpus.ts';
import { orderOfRound } from '../measure.ts';
import type { Contender } from './contenders.ts';
import type { Results, Turn } from './results.ts';

/** Every turn of a contest. A yardstick has only one. */
export function turnOrder(contenders: Contender[], rounds: number) {
  return Array.from({ length: rounds }, (_, index) => index + 1).flatMap((round) =>
    orderOfRound(contenders, round)
      .filter(({ yardstick }) => round === 1 || !yardstick)
      .map((contender) => ({ contender, round })),
  );
}

/** Has the contenders take turns at these articles. One that fails is reported and passed over. */
export async function holdContest(
  contenders: Contender[],
  articles: CorpusArticle[],
  { rounds, cores }: { rounds: number; cores: number },
): Promise<Results> {
  // Enough to give every core something to do.
  const few = articles.slice(0, 2 * cores);
  const turns: Turn[] = [];

  async function takeTurn(contender: Contender, round: number): Promise<void> {
    const servers = (await contender.startServers?.()) ?? [];
    try {
      // The short run goes first, so that the long one finds its files in the page cache and its bytecode compiled.
      const { seconds: startUpSeconds } = await contender.run(few, servers);
      const { seconds, treeMb, cosine } = await contender.run(articles, servers);
      turns.push({ contender: contender.name, round, startUpSeconds, seconds, treeMb, cosine });
      console.error(`Round ${round}, ${contender.name}: ${seconds.toFixed(1)} s`);
    } finally {
      for (const server of servers) server.stop();
    }
  }

  for (const { contender, round } of turnOrder(contenders, rounds)) {
    await takeTurn(contender, round).catch((error) => {
      console.error(`Round ${round}, ${contender.name} failed: ${messageOf(error)}`);
      process.exitCode = 1;
    });
  }
  const processor = cpus()[0]?.model.trim() ?? 'an unknown processor';
  return { processor, cores, articles: articles.length, startUpArticles: few.length, turns };
}
