import { $, api, make } from "./basics.js";

$("pair").addEventListener("submit", async (event) => {
  event.preventDefault();
  try {
    await api("POST", "pair", { code: $("code").value });
    location.reload();
  } catch (error) {
    $("pair-error").textContent = error.message;
  }
});

const about = await api("GET", "about");
// A link from another site comes without the login's cookie, which a request from this page does carry.
if (about.admitted) location.replace("/");
$("problems").replaceChildren(...about.problems.map((text) => make("p", text, "banner problem")));
