"""Tables in text: `dialects` rewrites other forms as rows, `layout` and `header` study the first, `rows` reads all."""
