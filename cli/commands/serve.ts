import { command, configOption, hostOption, jsonOption, portOption } from '../options.ts';
import { note, print, printJson } from '../output.ts';

/** How long requests that are under way may take to finish, once the server is told to stop. */
const GRACE_MS = 5000;

export const serveCommand = command(
  'serve',
  'Serve the in-process models over HTTP',
  'pressrun serve --port 8080',
  `curl localhost:8080/embed -d '{"text": "rate cuts"}'`,
)
  .addOption(hostOption())
  .addOption(portOption(8080))
  .option('--token-env <name>', 'the variable that holds a bearer token which every POST must carry')
  .addOption(configOption())
  .addOption(jsonOption())
  .action(async (options: { host: string; port: number; tokenEnv?: string; config?: string; json?: boolean }) => {
    const [{ loadConfig }, { loadServedModels }, { modelRoutes }, { listen }, { readToken }] = await Promise.all([
      import('../../project/config.ts'),
      import('../server/models.ts'),
      import('../server/routes.ts'),
      import('../server/server.ts'),
      import('../server/token.ts'),
    ]);
    const token = options.tokenEnv === undefined ? undefined : readToken(options.tokenEnv, process.env);
    const models = await loadServedModels(loadConfig(options.config));
    const { server, url, exposed } = await listen(modelRoutes(models), { ...options, token });
    if (exposed) note(`Warning: anyone who can reach ${url} can use this server. Add --token-env to ask for a token.`);

    for (const signal of ['SIGINT', 'SIGTERM']) {
      process.on(signal, () => {
        server.close();
        setTimeout(() => server.closeAllConnections(), GRACE_MS).unref();
      });
    }
    const model = models.isRemote ? undefined : models.encoder.id;
    if (options.json) printJson({ url, model });
    else print(`Serving ${model ?? 'labels only'} at ${url}`);
  });
