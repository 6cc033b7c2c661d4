-- A news site's table, for docs/guides/enrich-a-table.md. The posts are invented and model-written.
CREATE TABLE posts (
  id serial PRIMARY KEY,
  headline text NOT NULL,
  body text,
  published_at timestamptz
);

INSERT INTO posts (headline, body, published_at) VALUES
  ('Shipyard doubles its profit',
   '<p>The Norhaven shipyard doubled its annual profit on strong orders for ferries.</p><p>It will raise its dividend and hire 300 welders, and its shares rose sharply.</p>',
   '2026-02-02T09:00Z'),
  ('Rovers win the league',
   '<p>Eastmoor Rovers won the football league on Saturday with a <b>3-0</b> victory at home.</p><p>Thousands of delighted fans celebrated the first title in forty years.</p>',
   '2026-02-03T17:30Z'),
  ('Flu outbreak fills hospital wards',
   '<p>A severe strain of flu has put hundreds of patients in hospital, and twelve have died.</p><p>Doctors warn that wards are running out of beds and antiviral drugs.</p>',
   '2026-02-04T07:15Z'),
  ('Ransomware locks thousands of computers',
   '<p>Hackers used a flaw in popular backup software to lock thousands of computers.</p><p>Security researchers say that passwords and customer data were stolen too.</p>',
   '2026-02-05T12:40Z'),
  ('Astronomers find a nearby planet',
   '<p>Astronomers have discovered a rocky planet around a star only twelve light years away.</p><p>The team called it a thrilling chance to study an atmosphere like ours.</p>',
   '2026-02-06T10:05Z'),
  ('', NULL, NULL);
