// Lays a message out for reading, with the line numbers that it had on the wire.

const DEEPEST = 40;

/** Gives `[number, text]` for each row. A line cut into several rows gives its number to all. */
export function rowsOf(xml, indented) {
  const lines = xml.split(/\r?\n/);
  if (!indented) return lines.map((text, index) => [index + 1, text]);
  // By its looks alone, since the message may well not be well-formed.
  let depth = 0;
  return lines.flatMap((line, index) =>
    line.trim().split(/(?<=>)\s*(?=<)/).map((text) => {
      const closes = text.match(/<\/|\/>/g)?.length ?? 0;
      const opens = text.match(/<[^/?!]/g)?.length ?? 0;
      const own = text.startsWith("</") ? depth - 1 : depth;
      depth = Math.max(0, depth + opens - closes);
      return [index + 1, "  ".repeat(Math.min(Math.max(own, 0), DEEPEST)) + text];
    }),
  );
}
