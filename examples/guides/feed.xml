<?xml version="1.0" encoding="UTF-8"?>
<!-- For docs/guides/keep-it-current.md. The items are invented and model-written. -->
<rss version="2.0">
  <channel>
    <title>Norhaven Courier</title>
    <link>https://example.com/</link>
    <description>Invented news</description>
    <item>
      <guid>https://example.com/courier/1</guid>
      <link>https://example.com/courier/1</link>
      <title>Storm closes the harbour</title>
      <description>&lt;p&gt;A storm sank two boats and flooded the quay. The harbour will stay shut until Monday.&lt;/p&gt;</description>
      <pubDate>Fri, 06 Feb 2026 08:00:00 GMT</pubDate>
    </item>
    <item>
      <guid>https://example.com/courier/2</guid>
      <link>https://example.com/courier/2</link>
      <title>Rowers take gold</title>
      <description>&lt;p&gt;The town's rowing eight won the national championship by a length, in record time.&lt;/p&gt;</description>
      <pubDate>Fri, 06 Feb 2026 09:30:00 GMT</pubDate>
    </item>
    <item>
      <guid>https://example.com/courier/3</guid>
      <link>https://example.com/courier/3</link>
      <title>Cannery's sales rise</title>
      <description>&lt;p&gt;The cannery's sales rose by a fifth last year, and the firm expects a higher profit.&lt;/p&gt;</description>
      <pubDate>Fri, 06 Feb 2026 11:00:00 GMT</pubDate>
    </item>
  </channel>
</rss>
