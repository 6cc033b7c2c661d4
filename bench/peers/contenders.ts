import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startServer } from '../../test/support/server-process.ts';
import { bareEncoder } from '../bare-encoder.ts';
import type { CorpusArticle } from '../corpus.ts';
import { measure, measurePressrun } from '../measure.ts';
import { loadPending, verifyCommitted } from './news-table.ts';
import { pythonFile, type Workbench } from './workbench.ts';

type PeerPrecision = 'int8' | 'bf16' | 'fp32';
/** What a peer encodes with. The precisions are those of sentence-transformers. */
type PeerEncoder = 'openvino' | 'int8-graph' | 'bf16' | 'fp32';
type Cost = { seconds: number; treeMb: number };
type Server = Awaited<ReturnType<typeof startServer>>;

/** One way to do the job. */
export interface Contender {
  name: string;
  label: string;
  precision: PeerPrecision;
  ours: boolean;
  /** It is slow, and there only for scale, so it runs once and only on articles. */
  yardstick?: boolean;
  /** Starts the servers that it expects to find running. */
  startServers?(): Promise<Server[]>;
  run(articles: CorpusArticle[], servers: Server[]): Promise<Cost & { cosine: number | null }>;
}

/** Several times what the slowest contender needs. */
const timeoutFor = (articles: CorpusArticle[]) => 180_000 + 300 * articles.length;

/** Every contender, in the order of the table. */
export function contenders(bench: Workbench): Contender[] {
  const { folder: cwd, env, references } = bench;
  const fastest = bench.hasBf16 ? 'bf16' : 'fp32';

  async function fromPendingToCommitted(articles: CorpusArticle[], job: (timeoutMs: number) => Promise<Cost>) {
    await loadPending(env, articles);
    const { seconds, treeMb } = await job(timeoutFor(articles));
    return { seconds, treeMb, cosine: await verifyCommitted(env, articles.length, references) };
  }

  function pressrun(name: string, precision: PeerPrecision): Contender {
    const config = join(cwd, `${name}.yaml`);
    writeFileSync(config, `encoder: { precision: ${precision} }\n`);
    const job = (timeoutMs: number) => measurePressrun(['run', '--config', config], { cwd, env, timeoutMs });
    return { name, label: 'pressrun', precision, ours: true, run: (articles) => fromPendingToCommitted(articles, job) };
  }

  function peer(name: string, label: string, script: string, encoder: PeerEncoder): Contender {
    const run: Contender['run'] = (articles, servers) =>
      fromPendingToCommitted(articles, (timeoutMs) =>
        measure(bench.python, [pythonFile(script), ...servers.map(({ url }) => url)], {
          cwd,
          env: { ...env, BENCH_ENCODER: encoder },
          timeoutMs,
          servers: servers.map(({ pid }) => pid),
        }),
      );
    const precision = encoder === 'bf16' || encoder === 'fp32' ? encoder : 'int8';
    return { name, label, precision, ours: false, run };
  }

  function startModelServer(model: string): Promise<Server> {
    const args = (port: number) => [pythonFile('model_server.py'), model, String(port)];
    return startServer(bench.python, args, { ready: '/health', cwd, env: { ...env, BENCH_ENCODER: fastest } });
  }

  return [
    pressrun('pressrun', 'int8'),
    {
      name: 'bare-encoder',
      label: "pressrun's encoder alone",
      precision: 'int8',
      ours: true,
      run: async (articles) => ({ ...(await bareEncoder(articles)), cosine: null }),
    },
    peer('loop-int8', "Python loop on pressrun's graph", 'loop.py', 'int8-graph'),
    peer('openvino', 'OpenVINO loop', 'loop.py', 'openvino'),
    peer('loop', 'sentence-transformers loop', 'loop.py', fastest),
    peer('spark-pandas', 'PySpark, pandas UDF', 'spark_pandas.py', fastest),
    peer('ray-data', 'Ray Data', 'ray_data.py', fastest),
    {
      ...peer('spark-rows', 'PySpark, row UDFs and 3 servers', 'spark_rows.py', fastest),
      yardstick: true,
      startServers: () => Promise.all(['topic', 'sentiment', 'embedding'].map(startModelServer)),
    },
    { ...pressrun('pressrun-fp32', 'fp32'), yardstick: true },
    ...(fastest === 'fp32'
      ? []
      : [{ ...peer('loop-fp32', 'sentence-transformers loop', 'loop.py', 'fp32'), yardstick: true }]),
  ];
}
