// Entry point at build time: prints the frames that the browser would draw. Python defines INPUT.
import { frameMaker } from "./frames.js";

const frameAt = frameMaker(INPUT.spec);
const frames = [];
for (const request of INPUT.requests) {
  const frame = frameAt(request);
  frames.push(frame);
  // One failed sweep settles the matter, and failures are slow.
  if (frame.failure && INPUT.spec.kind === "optimum") break;
}
console.log(JSON.stringify(frames, (_, value) => ArrayBuffer.isView(value) ? [...value] : value));
