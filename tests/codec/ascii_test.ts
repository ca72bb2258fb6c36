import assert from "node:assert/strict";
import { asciiText } from "../../runtime/codec/ascii.ts";

Deno.test("asciiText gives the bytes of any length as text", () => {
  const bytes = Uint8Array.from({ length: 300 }, (_, index) => index % 128);
  for (let end = 3; end <= bytes.length; end++) {
    assert.equal(asciiText(bytes, 3, end), String.fromCharCode(...bytes.subarray(3, end)));
  }
});
