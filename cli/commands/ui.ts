import { once } from 'node:events';
import { namesServer } from '../../functions/postgres/settings.ts';
import { type RuntimeOptions, tableJob, withRuntime } from '../../runtime/open-runtime.ts';
import { command, configOption, hostOption, jsonOption, portOption, queryJobOption, stackOption } from '../options.ts';
import { print, printJson } from '../output.ts';

type UiOptions = RuntimeOptions & { host: string; port: number; tokenEnv?: string; job?: string; json?: boolean };

export const uiCommand = command(
  'ui',
  'Serve a page on which to search, count and judge the articles, and follow the runs',
  'pressrun ui',
  'pressrun ui --host 0.0.0.0 --token-env UI_TOKEN',
)
  .addOption(hostOption())
  .addOption(portOption(8081))
  .option('--token-env <name>', 'the variable that holds a token which every request must carry')
  .addOption(queryJobOption())
  .addOption(configOption())
  .addOption(stackOption())
  .addOption(jsonOption())
  .action(async ({ host, port, tokenEnv, job, config, stack, json }: UiOptions) => {
    const [{ uiRoutes }, { listenForUi }, { readToken }] = await Promise.all([
      import('../ui/routes.ts'),
      import('../ui/server.ts'),
      import('../server/token.ts'),
    ]);
    const token = tokenEnv === undefined ? undefined : readToken(tokenEnv, process.env);
    const place = stack !== undefined ? 'stack' : namesServer(process.env) ? 'server' : 'embedded';
    await withRuntime({ config, stack, readOnly: true }, async (runtime) => {
      // A wrong configuration or job is reported here, and not on the page.
      await (job === undefined ? runtime.manifest() : tableJob(runtime, job));
      const { server, url } = await listenForUi(uiRoutes({ runtime, job, config }, place), { host, port, token });
      const stopped = Promise.race(['SIGINT', 'SIGTERM'].map((signal) => once(process, signal)));
      if (json) printJson({ url });
      else print(`The page is at ${url}. Ctrl-C stops it.`);
      await stopped;
      server.close().closeAllConnections();
    });
  });
