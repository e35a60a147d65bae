import { api } from "./api.js";
import "./tagline.js";

const $ = (selector) => document.querySelector(selector);

function issueItem({ title, author, label }) {
  const item = document.createElement("li");
  item.textContent = `${title} (${label ?? "new"}, by ${author})`;
  return item;
}

async function render() {
  const { user } = await api("/session");
  const issues = user ? await api("/issues") : [];
  $("#error").textContent = "";
  $("#sign-in").hidden = user !== null;
  $("main").hidden = user === null;
  $("#user").textContent = user && `Signed in as ${user}`;
  $("#issues").replaceChildren(...issues.map(issueItem));
}

function showError(error) {
  $("#error").textContent = error.message;
}

function postOnSubmit(form, path) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    api(path, Object.fromEntries(new FormData(form)))
      .then(() => form.reset())
      .then(render)
      .catch(showError);
  });
}

postOnSubmit($("#sign-in"), "/session");
postOnSubmit($("#new-issue"), "/issues");
render().catch(showError);
