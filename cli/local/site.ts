import type { Site } from '../site.ts';

export function localSite(_options: { config?: string }): Site {
  throw new Error('The laptop runtime is not built yet.');
}
