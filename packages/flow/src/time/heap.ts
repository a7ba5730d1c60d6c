/** A priority queue: the lowest rank comes out first, and equal ranks in the order they went in. */
export class Heap<T> {
  readonly #nodes: Node<T>[] = [];
  #pushed = 0;

  peek(): T | undefined {
    return this.#nodes[0]?.item;
  }

  push(rank: number, item: T): void {
    const nodes = this.#nodes;
    const node = { rank, order: this.#pushed++, item };
    let index = nodes.length;
    while (index > 0) {
      const parent = nodes[(index - 1) >> 1] as Node<T>;
      if (!precedes(node, parent)) break;
      nodes[index] = parent;
      index = (index - 1) >> 1;
    }
    nodes[index] = node;
  }

  pop(): T | undefined {
    const nodes = this.#nodes;
    const first = nodes[0];
    const last = nodes.pop();
    if (last === undefined || last === first) return first?.item;
    let index = 0;
    for (let child = 1; child < nodes.length; child = 2 * index + 1) {
      const right = nodes[child + 1];
      if (right && precedes(right, nodes[child] as Node<T>)) child++;
      if (!precedes(nodes[child] as Node<T>, last)) break;
      nodes[index] = nodes[child] as Node<T>;
      index = child;
    }
    nodes[index] = last;
    return first?.item;
  }
}

interface Node<T> {
  readonly rank: number;
  readonly order: number;
  readonly item: T;
}

function precedes<T>(a: Node<T>, b: Node<T>): boolean {
  return a.rank < b.rank || (a.rank === b.rank && a.order < b.order);
}
