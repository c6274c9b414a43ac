// Sends each form once, and keeps a note in the browser until it is saved. Every page works without this.
(() => {
  const visitor = document.querySelector("header").dataset.visitor;
  const subject = new URLSearchParams(location.search).get("name") ?? "";
  const draftOf = (form) => JSON.stringify(["note", visitor, location.pathname, subject, form.getAttribute("action")]);

  if (document.querySelector("[role=status]")) localStorage.removeItem(sessionStorage.getItem("sent"));
  sessionStorage.removeItem("sent");

  for (const field of document.querySelectorAll("form [name=note]")) {
    const draft = draftOf(field.form);
    field.value ||= localStorage.getItem(draft) ?? "";
    if (field.value) field.closest("details")?.setAttribute("open", "");
    const keep = () => (field.value ? localStorage.setItem(draft, field.value) : localStorage.removeItem(draft));
    field.addEventListener("input", keep);
    keep(); // Something may have been typed before this script ran.
  }

  // The second click of a double click may land on the next page, where the same button marks something else.
  const isToSave = (element) => element.closest("button")?.form?.method === "post";
  document.addEventListener("click", (event) => event.detail > 1 && isToSave(event.target) && event.preventDefault());

  // A request that was stopped or has failed can be sent again after a while.
  const PAUSE = 5000;
  let sentAt = -Infinity;
  addEventListener("pageshow", () => (sentAt = -Infinity));
  addEventListener("submit", (event) => {
    if (event.defaultPrevented || event.target.method !== "post") return;
    if (event.timeStamp - sentAt < PAUSE) return event.preventDefault();
    sentAt = event.timeStamp;
    if (event.target.elements.note) sessionStorage.setItem("sent", draftOf(event.target));
  });
})();
