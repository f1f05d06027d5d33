"""Other engines behind a search box, each as its manual sets it up: English, and any word matches.

Each `search` takes a text and returns the ids of the top ten documents.
"""

import json
import re
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from http.client import HTTPConnection

import tantivy

_HEAP_BYTES = 4_000_000_000


def text_of(document, id_field):
    return " ".join(str(value) for name, value in document.items() if name != id_field and value)


class AnyWordTantivy:
    """Plain tantivy-py in one segment that stores only ids. It counts the matches, as we do."""

    def __init__(self, path, fuzzy=False):
        self.index = tantivy.Index.open(str(path))
        self.searcher = self.index.searcher()
        assert self.searcher.num_segments == 1
        self.fuzzy = {"text": (False, 1, True)} if fuzzy else {}  # one edit, and a swap is one

    @staticmethod
    def build(path, data):
        schema = tantivy.SchemaBuilder()
        schema.add_text_field("id", stored=True, tokenizer_name="raw")
        schema.add_text_field("text", tokenizer_name="en_stem")
        path.mkdir()
        writer = tantivy.Index(schema.build(), str(path)).writer(_HEAP_BYTES, 1)
        for document in data.distinct_documents():
            text = text_of(document, data.id_field)
            writer.add_document(tantivy.Document(id=str(document[data.id_field]), text=text))
        writer.commit()
        writer.wait_merging_threads()

    def search(self, text):
        words, searcher = re.sub(r"\W+", " ", text.lower()), self.searcher
        query = self.index.parse_query(words, ["text"], fuzzy_fields=self.fuzzy)
        return [searcher.doc(address)["id"][0] for _, address in searcher.search(query, 10).hits]


def bm25s_search(data):
    """Index the data with bm25s, and return its search."""
    import bm25s
    from Stemmer import Stemmer

    documents = list(data.distinct_documents())
    ids = [str(document[data.id_field]) for document in documents]
    texts = [text_of(document, data.id_field) for document in documents]
    options = {"stopwords": "en", "stemmer": Stemmer("english"), "show_progress": False}
    model = bm25s.BM25()
    model.index(bm25s.tokenize(texts, **options), show_progress=False)

    def search(text):
        [terms] = bm25s.tokenize(text, return_ids=False, **options)
        if not terms:
            return []
        [rows], [scores] = model.retrieve([terms], k=10, show_progress=False)
        return [ids[row] for row, score in zip(rows, scores, strict=True) if score]

    return search


@contextmanager
def meilisearch(folder, data):
    """Run Meilisearch on loopback with its defaults, index the data, and yield its search."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    folder.mkdir()
    command = ["meilisearch", "--no-analytics", "--http-addr", f"127.0.0.1:{port}"]
    command += ["--http-payload-size-limit", "1GB"]  # all the documents go in one request
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    server = subprocess.Popen([*command, "--log-level", "ERROR"], cwd=folder, **quiet)
    connection = HTTPConnection("127.0.0.1", port)

    def call(path, body=None):
        method, body = ("POST", json.dumps(body).encode()) if body else ("GET", None)
        connection.request(method, path, body, {"Content-Type": "application/json"})
        return json.load(connection.getresponse())

    def search(text):
        body = {"q": text, "limit": 10, "attributesToRetrieve": [data.id_field]}
        try:
            hits = call("/indexes/documents/search", body)["hits"]
        except ConnectionError:  # it closes a connection that was idle during the others' turns
            connection.close()
            hits = call("/indexes/documents/search", body)["hits"]
        return [str(hit[data.id_field]) for hit in hits]

    try:
        while not _is_listening(port):
            assert server.poll() is None, "Meilisearch did not start"
            time.sleep(0.1)
        path = f"/indexes/documents/documents?primaryKey={data.id_field}"
        number = call(path, list(data.distinct_documents()))["taskUid"]
        while (task := call(f"/tasks/{number}"))["status"] in ("enqueued", "processing"):
            time.sleep(0.5)
        assert task["status"] == "succeeded", task
        yield search
    finally:
        connection.close()
        server.terminate()
        server.wait()


def _is_listening(port):
    with suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False
