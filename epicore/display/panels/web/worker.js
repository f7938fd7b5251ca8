// Entry point of a panel's worker. The first message describes the panel; the rest ask for frames.
import { frameMaker } from "./frames.js";

let frameAt;

self.onmessage = ({ data }) => {
  if (frameAt) self.postMessage(frameAt(data));
  else frameAt = frameMaker(data);
};
