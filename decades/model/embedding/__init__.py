"""The paper's model: entity embeddings, their training, and its detector."""
