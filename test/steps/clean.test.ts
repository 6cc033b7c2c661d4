import { describe, expect, it } from 'vitest';
import { applyStep } from '../support/steps.ts';

describe('clean', () => {
  it.each([
    ['<h1>Title</h1><p>One\n  <b>two</b></p><p>Three<br>four', 'Title\n\nOne two\n\nThree\nfour'],
    ['<style>p{}</style><script>if (a<b) "<p>"</script><!-- note -->Seen', 'Seen'],
    ['<ul><li>a<li>b</ul><table><tr><td>c<td>d</table>', 'a\nb\n\nc d'],
    ['Fish&nbsp;&amp; chips &#8212; &lt;b&gt;', 'Fish & chips — <b>'],
    ['x<y at ?a=1&copy=2, says <li@example.org>', 'x<y at ?a=1&copy=2, says <li@example.org>'],
    ['A <i>plain</i> one.\r\n\r\nAnd another.', 'A plain one.\n\nAnd another.'],
  ])('makes %j read as it would be shown', async (html, text) => {
    expect(await applyStep('clean', {}, [{ text: html }])).toEqual([{ text }]);
  });

  it('touches only text columns that hold text', async () => {
    const rows = [{ title: null, note: '<b>x</b>' }];
    expect(await applyStep('clean', {}, rows, { text: ['title', 'body'] })).toStrictEqual(rows);
  });
});
