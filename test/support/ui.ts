import { expect, vi } from 'vitest';

/** Starts `pressrun ui` in a project, on a free loopback port. */
export async function startUi(project, args = [], env = {}) {
  const ui = project.start(['ui', '--port', '0', '--json', ...args], env);
  await vi.waitFor(() => expect(ui.output.stdout, ui.output.stderr).toContain('\n'), { timeout: 200_000 });
  return { ...ui, url: JSON.parse(ui.output.stdout).url };
}
